#!/bin/sh
# Usage: supervise.sh NODE [OPTIONS OF NODE] SCRIPT [ARGUMENTS]
#
# Runs the command in a process group of its own, and outlives it, so that a simulator which hangs, crashes or exits is
# still ended and reported. It is a shell script because a second Node would double the time to start. What takes
# judgement is in cli/supervisor/, for which Node starts only in a long run, at a signal, or after a death.
# Variables have a prefix, since one that the user has exported would otherwise reach the simulator changed.
bf_node=$1
shift
bf_helper=${0%supervise.sh}../dist/cli/supervisor/main.js

# The guard sees the supervisor's end as that of its standard input, even after kill -9, and takes the simulator along.
if [ "$1" = --guard ]; then
  trap '' HUP INT TERM USR1 USR2
  if read -r bf_simulator; then
    (
      trap 'kill -KILL $!; wait; exit' TERM
      trap 'kill -KILL $!' WINCH
      sleep 2 &
      wait
      exec "$bf_node" "$bf_helper" watch "$bf_simulator"
    ) &
    while read -r bf_word && [ "$bf_word" = signalled ]; do kill -WINCH $!; done
    [ "$bf_word" = reported ] || kill -KILL "-$bf_simulator" "$bf_simulator"
    kill -TERM $!
  fi
  rm -rf "$BIFOCAL_NOTES"
  wait
  exit
fi

# The heap may have 85% of the memory, or of the least limit of this cgroup and those above it, as in runtime/heap.ts.
if [ -r /proc/meminfo ]; then
  read -r _ bf_kib _ </proc/meminfo
  [ -r /proc/self/cgroup ] && while IFS=: read -r _ bf_controllers bf_group; do
    case ,$bf_controllers, in
      ,,) bf_root=/sys/fs/cgroup bf_file=memory.max ;;
      *,memory,*) bf_root=/sys/fs/cgroup/memory bf_file=memory.limit_in_bytes ;;
      *) continue ;;
    esac
    bf_group=${bf_group%/}/
    while [ -n "$bf_group" ]; do
      bf_group=${bf_group%/*}
      [ -r "$bf_root$bf_group/$bf_file" ] && read -r bf_bytes <"$bf_root$bf_group/$bf_file" &&
        [ "$bf_bytes" -lt $((bf_kib * 1024)) ] 2>/dev/null && bf_kib=$((bf_bytes / 1024))
    done
  done </proc/self/cgroup
  case $NODE_OPTIONS in
    *max?old?space?size*) ;;
    *) set -- "--max-old-space-size=$((bf_kib * 85 / 102400))" "$@" ;;
  esac
fi

# Two descriptors are needed, and a shell has only those up to 9. Closed ones are best. Hydra leaves nearly all open, so
# the next best are those that no variable or argument names.
bf_input= bf_line=
bf_named=" $PMI_FD $PMI_CONTROL_FD $PMI_LISTEN_FD $PALS_FD $HYDI_CONTROL_FD "
for bf_wanted in open closed; do
  for bf_free in 9 8 7 6 5 4 3; do
    [ -e /dev/fd/$bf_free ] && bf_is=open || bf_is=closed
    case $bf_named in *" $bf_free "*) continue ;; esac
    case $* in */fd/$bf_free*) [ $bf_is = open ] && continue ;; esac
    [ $bf_is = $bf_wanted ] && bf_input=$bf_line bf_line=$bf_free
  done
done
{ true 9<&0; } 2>/dev/null || exec </dev/null
if [ "$BIFOCAL_SUPERVISOR" = off ] || [ -z "$bf_input" ] ||
  ! BIFOCAL_NOTES=$(mktemp -d "${TMPDIR:-/tmp}/bifocal-XXXXXXXX" 2>/dev/null) ||
  ! mkfifo "$BIFOCAL_NOTES/line" 2>/dev/null; then
  BIFOCAL_SUPERVISOR=off BIFOCAL_NOTES= exec "$bf_node" "$@"
fi
case $BIFOCAL_NOTES in /*) ;; *) BIFOCAL_NOTES=$PWD/$BIFOCAL_NOTES ;; esac
export BIFOCAL_NOTES BIFOCAL_SUPERVISOR=$$
true >"$BIFOCAL_NOTES/unreported"
bf_apart=
command -v setsid >/dev/null && bf_apart=setsid

# The helpers take no profiler or debugger that is meant for the simulator.
eval "exec $bf_line<>\"\$BIFOCAL_NOTES/line\"
NODE_OPTIONS= \$bf_apart /bin/sh \"\$0\" \"\$bf_node\" --guard <\"\$BIFOCAL_NOTES/line\" $bf_line>&- >/dev/null 2>&1 &
bf_guard=\$!
{ \$bf_apart \"\$bf_node\" \"\$@\" <&$bf_input $bf_input<&- $bf_line>&- & } $bf_input<&0"
bf_simulator=$!
echo $bf_simulator >&$bf_line

pass_on() {
  bf_woken=1
  kill "-$1" $bf_simulator 2>/dev/null
}
interrupt() {
  true >"$BIFOCAL_NOTES/signal-$((bf_signals += 1))-$1"
  pass_on INT
  echo signalled >&$bf_line
}
suspend() {
  bf_woken=1
  kill -STOP -$bf_simulator 2>/dev/null
  kill -STOP $$
  kill -CONT -$bf_simulator 2>/dev/null
}
bf_signals=0
trap 'interrupt INT' INT
trap 'interrupt TERM' TERM
trap 'pass_on USR1' USR1
trap 'pass_on USR2' USR2
trap suspend TSTP

bf_woken=1
while [ -n "$bf_woken" ]; do
  bf_woken=
  wait $bf_simulator 2>/dev/null
  bf_waited=$?
  # A second wait for a process that has been collected gives 127.
  [ $bf_waited = 127 ] && [ -n "$bf_status" ] || bf_status=$bf_waited
done
trap '' INT TERM USR1 USR2

if [ -e "$BIFOCAL_NOTES/unreported" ] || [ -e "$BIFOCAL_NOTES/forced" ] || [ "$bf_status" -gt 130 ]; then
  kill -KILL -$bf_simulator 2>/dev/null
  NODE_OPTIONS= $bf_apart "$bf_node" "$bf_helper" report $bf_simulator "$bf_status"
  bf_status=$?
fi
echo reported >&$bf_line
wait $bf_guard
exit "$bf_status"
