// A firmware image with MEMORY and load addresses has GNU ld's addresses, and boots.
//
// arch: aarch64
// needs: qemu-system-aarch64
// flags: -O1 -ffreestanding -fno-PIE -ffunction-sections -fdata-sections -fno-asynchronous-unwind-tables -mstrict-align
// same $ ld -T board.ld --gc-sections start.o main.o && sections && symbols | grep -E '^(data|bss|stack)_'
// $ objcopy -O binary a.out image && qemu-system-aarch64 -M virt -cpu cortex-a53 -display none -nic none -serial stdio -bios image
// = copied from flash

extern char data_start[], data_end[], data_load[], bss_start[], bss_end[];
char message[] = "copied from flash\n";
int position;
void unused(void) {}
void boot(void) {
  for (volatile char *to = data_start, *from = data_load; to < data_end;) *to++ = *from++;
  for (volatile char *to = bss_start; to < bss_end;) *to++ = 0;
  while (message[position]) *(volatile char *)0x09000000 = message[position++];
}
//--- start.s
.section .vectors, "ax"
.globl reset
reset: ldr x0, =stack_top
       mov sp, x0
       bl boot
       ldr x0, =0x84000008 /* PSCI: power off. */
       hvc 0
//--- board.ld
ENTRY(reset)
MEMORY {
  FLASH (rx) : ORIGIN = 0, LENGTH = 64K
  RAM (rw!x) : ORIGIN = 0x40200000, LENGTH = 1M
}
REGION_ALIAS("CODE", FLASH)
SECTIONS {
  .vectors : { KEEP(*(.vectors)) } > CODE
  .text : { *(.text*) } > CODE
  .rodata : ALIGN(16) { *(.rodata*) } > CODE
  .data : { data_start = .; *(.data*) . = ALIGN(8); data_end = .; } > RAM AT > FLASH
  data_load = LOADADDR(.data);
  .bss (NOLOAD) : { bss_start = .; *(.bss* COMMON) bss_end = .; } > RAM
  stack_top = ORIGIN(RAM) + LENGTH(RAM);
  /DISCARD/ : { *(.comment .note* .eh_frame) }
}
