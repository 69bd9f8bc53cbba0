#!/bin/sh
///usr/bin/true; bf_self=$0; [ -L "$0" ] && bf_self=$(readlink -f "$0"); bf_hears=; trap bf_hears=1 INT; kill -INT $$; trap - INT; [ -n "$bf_hears" ] && [ -r /proc/meminfo ] && exec /bin/sh "${bf_self%bifocal.js}supervise.sh" node "$0" "$@"; exec node "$0" "$@"
// The shell runs the line above, and Node the rest. Starting the supervisor there saves cli/launcher.ts a start of Node.
// That is left to Node where the shell cannot size the heap, or was started with SIGINT ignored and so cannot catch it.
import "../dist/cli/main.js";
