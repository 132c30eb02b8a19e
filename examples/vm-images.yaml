# yaml-language-server: $schema=../config/nearfs.schema.json
# A hypervisor whose disk images are on shared storage.
version: 1
cache:
  dir: /var/cache/nearfs/vm
  size: 400GiB
  levels: {file: 1, block: 3} # most of what is hot is pages of running guests
revalidate: 0 # another host may have run the guest since

exclude:
  - app: [qemu-img, borg] # conversions and backups read each image once

rules:
  - name: base images # read-only, and behind every guest's boot
    match: {path: /base, extension: [qcow2, raw, img]}
    cache: file
    pin: true
    revalidate: never
  - name: installers
    match: {extension: iso}
    write: around # an upload is not about to be read
    priority: 1
  - name: disks
    match: {extension: [qcow2, raw, img, vmdk]}
    cache: block
    page_size: 16KiB
    prefetch: none # the guest reads ahead by itself
    sequential_cutoff: 64MiB # keeps out a scan inside the guest
    cache_direct_io: true # QEMU's cache=none opens with O_DIRECT
