#!/bin/sh
# Lays out all the image's files under ROOT. Compiles, unless BINARY is given.
# Usage: assemble.sh ROOT [BINARY]
set -eu
root=$1
binary=${2:-}

if [ -z "$binary" ]; then
  CARGO_PROFILE_RELEASE_STRIP=true cargo build --release --locked
  binary=target/release/foregate
fi

add() {
  mkdir -p "$root$(dirname "$2")"
  cp -L "$1" "$root$2"
  chmod "$3" "$root$2"
}

add "$binary" /usr/local/bin/foregate 755
ln -s foregate "$root/usr/local/bin/traefik"
for library in $(ldd "$root/usr/local/bin/foregate" | grep -o '/[^ ]*'); do
  add "$library" "$library" 755
done
add /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/ca-certificates.crt 644
add deploy/image.toml /etc/foregate/foregate.toml 644
echo 'foregate:x:65532:65532::/etc/foregate:/nonexistent' >"$root/etc/passwd"
echo 'foregate:x:65532:' >"$root/etc/group"
echo 'hosts: files dns' >"$root/etc/nsswitch.conf"

# A binary that lacks a library fails the build, and not the first start.
"$root/usr/local/bin/foregate" --version
