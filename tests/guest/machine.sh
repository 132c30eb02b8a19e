# shellcheck shell=bash
# A virtual machine with Debian 12's own kernel, systemd, an NFS server and Samba. To be sourced
# after tools/setup.sh.
#
# It has no network: the servers and their clients meet on its loopback. A job is a script in a
# folder that the guest sees as /job. It is run as root once the guest has booted, and the guest
# then powers off.

# shellcheck disable=SC2154
guest_dir=$root/build-guest
guest_packages=(
  linux-image-amd64 initramfs-tools systemd-sysv udev dbus kmod procps mount util-linux e2fsprogs
  nfs-kernel-server samba cifs-utils keyutils cachefilesd fuse3 sshfs openssh-sftp-server rclone
  git sqlite3 attr acl strace
)

# Prints the host's own sources of Debian packages, so that its mirror serves the guest too.
debian_sources() {
  # shellcheck disable=SC2016
  apt-get indextargets --format 'deb $(REPO_URI) $(RELEASE) main' \
    'Created-By: Packages' 'Origin: Debian' | grep -F ' bookworm' | sort -u
}

# make_image PACKAGE... makes the disk, the kernel and its initrd, unless those of an earlier run
# have the same packages and settings.
make_image() {
  local overlay=$root/tests/guest/overlay tree=$guest_dir/tree recipe packages
  packages=$(IFS=, && echo "${guest_packages[*]},$*")
  recipe=$({ echo "$packages" && find "$overlay" -type f -print0 | sort -z | xargs -0 cat; } | sha256sum)
  [[ $(cat "$guest_dir/recipe" 2>/dev/null) != "$recipe" ]] || return 0

  echo "Making the guest's image in $guest_dir" >&2
  rm -rf --one-file-system "$guest_dir"
  mkdir -p "$guest_dir"
  debian_sources | grep -q . || apt-get update -qq
  debian_sources | mmdebstrap --quiet --variant=apt --include="$packages" bookworm "$tree" -
  cp -r "$overlay/." "$tree"
  mkdir -p "$tree"/{job,srv/export,srv/squashed}
  systemctl --quiet --root="$tree" enable guest-job.service
  systemctl --quiet --root="$tree" mask nmbd.service samba-ad-dc.service getty.target
  cp -L "$tree"/{vmlinuz,initrd.img} "$guest_dir"
  mke2fs -q -t ext4 -d "$tree" "$guest_dir/base.img" 6G
  rm -rf --one-file-system "$tree"
  echo "$recipe" >"$guest_dir/recipe"
}

# boot DISK JOB_FOLDER SECONDS runs JOB_FOLDER/run, and returns its exit status once the guest has
# powered off. The job's output is shown, and the console's is kept in JOB_FOLDER/console.
boot() {
  local disk=$1 job=$2 seconds=$3
  rm -f "$job/status"
  : >"$job/output"
  # Emulated, since the host may itself be a virtual machine.
  timeout "$seconds" qemu-system-x86_64 -accel tcg,thread=multi -cpu max -smp 2 -m 2048 \
    -nic none -display none -monitor none -no-reboot -serial "file:$job/console" \
    -kernel "$guest_dir/vmlinuz" -initrd "$guest_dir/initrd.img" \
    -append 'root=/dev/vda rw console=ttyS0 panic=-1 mitigations=off' \
    -drive "file=$disk,format=raw,if=virtio,cache=unsafe" -device virtio-rng-pci \
    -virtfs "local,path=$job,mount_tag=job,security_model=none" </dev/null &
  local machine=$!
  tail --pid="$machine" -n +1 -f "$job/output"
  wait "$machine" || die "the guest did not power off; see $job/console"
  return "$(cat "$job/status" 2>/dev/null || echo 1)"
}
