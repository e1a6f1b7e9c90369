// Response files nest and quote. A byte-order mark and CRLF change nothing.
//
// once $ mv other.o 'with space.o' && printf '\xef\xbb\xbf"with space.o"\r\n--defsym\r\nseven=7\r\n' >windows.rsp
// $ cc main.o -Wl,@outer.rsp && run && symbols
// ~ ^seven 0x7$
// # GCC would expand the file itself.
// kld $ ld -e other @windows.rsp && symbols
// ~ ^seven 0x7$
// fails $ ld @loop.rsp
// kld ~ loop\.rsp

int other(void);
int main(void) { return other(); }
//--- other.c
int other(void) { return 0; }
//--- outer.rsp
@inner.rsp '--defsym' "seven=3 + 4"
//--- inner.rsp
with\ space.o
//--- loop.rsp
@loop.rsp
