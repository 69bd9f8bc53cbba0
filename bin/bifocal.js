#!/bin/sh
///usr/bin/true; heap=; [ -r /proc/meminfo ] && read -r _ kib _ </proc/meminfo && heap=--max-old-space-size=$((kib * 85 / 102400)); case "$NODE_OPTIONS" in *max?old?space?size*) heap= ;; esac; exec node $heap "$0" "$@"
// The shell runs the line above, and Node the rest. Sizing the heap there saves cli/heap.ts a second start of Node.
import "../dist/cli/main.js";
