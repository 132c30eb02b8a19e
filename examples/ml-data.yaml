# yaml-language-server: $schema=../config/nearfs.schema.json
# A training machine that reads models and data sets from a NAS.
version: 1
cache:
  dir: /var/cache/nearfs/ml
  size: 80%
  staging_memory: 1GiB # the first epoch arrives faster than the disk takes it

exclude:
  - app: [rsync, rclone, restic] # a copy job would flush the working set

rules:
  - name: checkpoints # training goes on while they are sent; seldom read, so the first to go
    match: {path: checkpoints/}
    write: back
    priority: 0
  - name: serving # always local; a new version gets a new name
    match: {path: /models/production, extension: [safetensors, gguf]}
    cache: file
    pin: true
    revalidate: never
  - name: models # a loader touches all of the file, in any order
    match: {extension: [safetensors, gguf, pt, onnx]}
    cache: file
    prefetch: whole
    priority: 7
  - name: tables # a query reads a few columns
    match: {extension: [parquet, arrow]}
    cache: block
    pin_tail: 256KiB # the footer, which every query reads
  - name: text
    match: {path: /datasets, extension: [jsonl, csv, txt]}
    compress: zstd
    revalidate: 1h
  - name: samples # millions of small files: spare the NAS a check for each
    match: {path: /datasets}
    revalidate: 1h
    serve_stale: 1d # and let no epoch wait for one
