// -b binary embeds any file, under names made from its path.
//
// flags: -fno-PIE
// $ cc -no-pie main.o -z noexecstack -Wl,-b,binary,data/note-1.txt,-b,default && run
// = 6 hello
// x86_64 $ ld -r -b binary data/note-1.txt -o note.o && cc -no-pie main.o note.o -z noexecstack && run
// = 6 hello

extern char _binary_data_note_1_txt_start[], _binary_data_note_1_txt_end[], _binary_data_note_1_txt_size[];
char *size = _binary_data_note_1_txt_size;
int main(void) {
  int length = _binary_data_note_1_txt_end - _binary_data_note_1_txt_start;
  printf("%d %.*s", (int)(intptr_t)size, length, _binary_data_note_1_txt_start);
}
//--- data/note-1.txt
hello
