# The commands that a link case's steps use. Each works for the case's CPU and with the linker under test.
support=${BASH_ENV%/*}
unset BASH_ENV
set -eo pipefail
export LD_LIBRARY_PATH=.

# compile FILE FLAGS...: makes the object of a source file, and leaves other files alone.
compile() {
  local file=$1
  shift
  case $file in
    *.c | *.cc) "${CROSS}gcc" -c -include "$support/case.h" "$@" "$file" -o "${file%.*}.o" ;;
    *.s | *.S) "${CROSS}gcc" -c -Wa,--noexecstack "$@" "$file" -o "${file%.*}.o" ;;
  esac
}

cc() { "$CROSS$DRIVER" ${LINKER_DIR:+"-B$LINKER_DIR"} "$@"; }
clang() { "$CLANG" "--target=$ARCH-linux-gnu" ${LINKER_DIR:+"--ld-path=$LINKER_DIR/ld"} "$@"; }
ld() { "$LINKER_DIR/ld" "$@"; }

ar() { command "${CROSS}ar" "$@"; }
nm() { command "${CROSS}nm" "$@"; }
objcopy() { command "${CROSS}objcopy" "$@"; }
objdump() { command "${CROSS}objdump" "$@"; }
readelf() { command "${CROSS}readelf" --wide "$@"; }
strip() { command "${CROSS}strip" "$@"; }

# run [NAME=VALUE] [PROGRAM [ARGUMENT...]]: runs a program of this folder, by default a.out.
run() {
  local setting=
  [[ $1 != *=* ]] || { setting=$1; shift; }
  if [[ $CROSS ]]; then
    "qemu-$ARCH" -L "/usr/$ARCH-linux-gnu" ${setting:+-E "$setting"} "./${1:-a.out}" "${@:2}"
  else
    env ${setting:+"$setting"} "./${1:-a.out}" "${@:2}"
  fi
}

# needed [FILE]: the libraries that the file needs, other than the C and C++ run-time libraries.
needed() {
  readelf -d "${1:-a.out}" | sed -nE '/\[(libc|libm|libstdc\+\+|libgcc_s|ld-linux.*)\.so/d; s/.*\(NEEDED\).*\[(.*)\]/\1/p'
}

# exports [FILE]: the symbols that the file defines for other modules, with their versions.
exports() { nm -D --defined-only "${1:-a.out}" | awk '$2 != "A" { print $3 }' | sort; }

# symbols [FILE]: each symbol's name and address.
symbols() { nm "${1:-a.out}" | awk 'NF == 3 { sub(/^0+/, "", $1); print $3, "0x" ($1 == "" ? 0 : $1) }' | sort; }

# sections [FILE]: each allocated section's name, size, address and load address.
sections() { objdump -hw "${1:-a.out}" | awk '/ALLOC/ { print $2, $3, $4, $5 }'; }

# bytes SECTION [FILE]: the section's contents in hexadecimal.
bytes() { readelf -x "$1" "${2:-a.out}" | sed -nE 's/^  0x[0-9a-f]+ (.{35}).*/\1/p' | tr -d ' \n'; echo; }
