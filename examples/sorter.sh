#!/bin/sh
# A device in plain shell. HWI sorts the C words at B, and sets A to how often it has sorted.
cr=$(printf '\r')
say() { printf '%s %s |%s\r\n' "$id" "$1" "${2:+ $2}"; }

while IFS=" $cr" read -r id type _ name value; do
	value=${value%"$cr"}
	case $type:$name in
	Q:*) method=$name words='' sorts=0 ;;
	H:Param-Value-1:) address=$value ;;
	H:Param-Value-2:) count=$value ;;
	H:State:) sorts=$value ;;
	H:Memory-0:) words=$value ;;
	Z:*)
		if [ "$method" != EXEC ]; then
			say R 'FastICUE/1.0 200 OK'
			say Z
			[ "$method" = TERM ] && exit
			continue
		fi
		say R 'FastICUE/1.0 202 Accepted'
		if [ -z "$words" ] && [ "$count" != 0 ]; then
			say L "read $address $count" # the same HWI comes again, with those words
		else
			[ -n "$words" ] && say L "write $address $(echo "$words" | tr ' ' '\n' | sort -n | tr '\n' ' ')"
			sorts=$(((sorts + 1) % 65536))
			say L "state $sorts"
			say L "set A $sorts"
			say L "cycles $count"
		fi
		say Z
		;;
	esac
done
