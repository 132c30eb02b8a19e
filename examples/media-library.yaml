# yaml-language-server: $schema=../config/nearfs.schema.json
# A media server whose library is on a slow or sleeping NAS.
version: 1
cache:
  dir: /var/cache/nearfs/media
  size: 500GiB
revalidate: 10m # the library seldom changes

exclude:
  - path: /incoming
  - app: [ffprobe, clamscan] # these open every file once

rules:
  - name: artwork # browsing stays quick, however much is played
    match: {name: ["poster.*", "fanart.*", "cover.*", "*.nfo"], max_size: 10MiB}
    cache: file
    pin: true
  - name: subtitles
    match: {extension: [srt, ass, vtt]}
    compress: zstd
    priority: 8
  - name: music # fetch a track at once, and let the NAS sleep
    match: {extension: [flac, mp3, m4a, opus]}
    cache: file
    prefetch: whole
  - name: video # seldom watched twice, so the first to go
    match: {extension: [mkv, mp4, avi, m2ts]}
    cache: block
    pin_head: 16MiB # a film starts while the NAS wakes
    pin_tail: 1MiB # where players look for the index
    max_age: 30d
    priority: 2
