// ULEB128 pairs measure relaxed code, and keep their encoded length.
//
// arch: riscv64
// needs: clang
// once $ clang -c -march=rv64g -mrelax -xassembler pairs.txt -o pairs.o && readelf -r pairs.o | grep -qE 'ULEB128|unrecognized: 3c'
// kld $ ld pairs.o && bytes .debug_lengths
// = d000ff
// kld $ ld pairs.o --no-relax && bytes .debug_lengths
// = a001ff

//--- pairs.txt
.globl _start
_start: .rept 20
        call end
        .endr
end:    ret
.section .debug_lengths
.uleb128 end - _start
.byte 0xff
