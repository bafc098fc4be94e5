#!/bin/sh
# Makes an image from this host's files, since CI cannot pull: busybox, CA roots and BINARY's libraries.
# Usage: import-base.sh NAME BINARY EMPTY_FOLDER
set -eu
name=$1
binary=$2
root=$3

mkdir -p "$root/bin"
cp /bin/busybox "$root/bin/"
for tool in $(/bin/busybox --list | grep -vx busybox); do
  ln -s busybox "$root/bin/$tool"
done
for file in /etc/ssl/certs/ca-certificates.crt $(ldd "$binary" | grep -o '/[^ ]*'); do
  mkdir -p "$root$(dirname "$file")"
  cp -L "$file" "$root$file"
done
# Tests then share no cached layer, and each can remove its own.
echo "# $name" >>"$root/etc/ssl/certs/ca-certificates.crt"
cat >"$root/bin/ldd" <<'SCRIPT'
#!/bin/sh
LD_TRACE_LOADED_OBJECTS=1 exec "$1"
SCRIPT
chmod +x "$root/bin/ldd"

tar -C "$root" -c . | docker import --change "LABEL test=$name" - "$name"
