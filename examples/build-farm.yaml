# yaml-language-server: $schema=../config/nearfs.schema.json
# A build worker that shares toolchains, sources and artifacts with the rest of a farm.
version: 1
cache:
  dir: /var/cache/nearfs/build
  size: 100GiB
  min_free: 20GiB # the builds need this disk too
revalidate: 0 # a stale source would give a wrong build

tenants:
  sources: {shares: 2000, target_hit_ratio: 98%} # a flood of artifacts must not evict them
monitoring:
  listen: 9478 # /metrics, on loopback

exclude:
  - name: ["*.tmp", "*.lock"]
  - cgroup: backup.service

x-immutable: &immutable {cache: file, revalidate: never}

rules:
  - name: toolchains # each version has a folder of its own
    match: {path: /toolchains}
    <<: *immutable
    pin: true
  - name: artifacts # named by the hash of their contents
    match: {regex: '^cas/[0-9a-f]{2}/[0-9a-f]{62}$'}
    <<: *immutable
  - name: scratch # lives only in this worker's cache, and is lost with it
    match: {path: /scratch}
    write: local
  - name: logs
    match: {regex: '\.log(\.\d+)?$'}
    cache: none
  - name: sources
    match: {path: /src, max_size: 1MiB}
    compress: lz4
    priority: 7
    tenant: sources
