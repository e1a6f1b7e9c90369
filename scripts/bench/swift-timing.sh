# What the benchmarks against swift-demangle share. It sets $toolchain, $swift_demangle, $runs and $work, and writes
# every Swift symbol of the toolchain to $work/names.
# shellcheck shell=bash disable=SC2034
runs=9
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

toolchain=$(dirname "$(readlink -f "$(command -v swiftc)")")/..
swift_demangle=$toolchain/bin/swift-demangle
for table in -j -jD; do
  find "$toolchain" -type f \( -name '*.so*' -o -name '*.[ao]' -o -perm -u+x \) -exec nm "$table" {} + 2>/dev/null || true
done | grep -E '^[$]s' | LC_ALL=C sort -u >"$work/names"

# Appends a command's wall time in microseconds to the file named first.
record() {
  local start
  rm -f "$work/output"
  start=${EPOCHREALTIME/[.,]/}
  "${@:2}" <"$work/names" >"$work/output"
  echo $((${EPOCHREALTIME/[.,]/} - start)) >>"$work/$1"
}

median() {
  sort -n "$work/$1" | sed -n "$((runs / 2 + 1))p"
}

# Prints the median of each record, and its ratio to swift-demangle's.
report() {
  echo "$(wc -l <"$work/names") names, $(nproc) cores"
  for name in swift-demangle "$@"; do
    awk -v name="$name" -v time="$(median "$name")" -v peer="$(median swift-demangle)" \
      'BEGIN { printf "%-18s %6.1f ms  %.2f\n", name, time / 1000, time / peer }'
  done
}
