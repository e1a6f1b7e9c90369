// Unwind tables lose the entries of dropped code, share their CIEs, and still describe every frame.
//
// arch: all
// flags: -fasynchronous-unwind-tables -ffunction-sections
// $ cc main.o other.o -Wl,--gc-sections && run
// = outer
// = main
// $ cc main.o other.o -o all && test $(readelf -wf all | grep -c FDE) -gt $(readelf -wf a.out | grep -c FDE)
// $ test $(readelf -wf all | grep -c ' CIE') -le 3

#include <unwind.h>
void outer(void (*)(void));
int main(void);
static _Unwind_Reason_Code visit(struct _Unwind_Context *frame, void *unused) {
  void *start = (void *)_Unwind_GetRegionStart(frame);
  if (start == outer || start == main) puts(start == outer ? "outer" : "main");
  return _URC_NO_REASON;
}
static void inner(void) { _Unwind_Backtrace(visit, 0); }
int main(void) { outer(inner); }
//--- other.c
void dropped(void) {}
void outer(void (*function)(void)) { function(); }
