#!/bin/sh
# Writes sample.bin out again in listings/, with xxd, GNU od, hexdump, objcopy and the compressors.
set -eu
cd "$(dirname "$0")"
while read -r command; do
	$command sample.bin >"listings/$(echo "$command" | tr -d ' ')"
done <<END
xxd
xxd -a -u
xxd -d
xxd -g1 -c7
xxd -g0
xxd -g4
xxd -e
xxd -e -g8
xxd -b
xxd -p
xxd -i
od
od -b
od -x
od -tx4
od -Ad -tx2z --endian=big
od -Ax -tx1z
od -An -v -tx1
hexdump
hexdump -C
hexdump -d
gzip -nc
bzip2 -c
END
objcopy -I binary -O ihex sample.bin listings/ihex
