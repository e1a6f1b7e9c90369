// Scripts and lists may have a byte-order mark, and Windows or old Mac line ends.
//
// flags: -fPIC -ffunction-sections
// kld $ for end in '\r\n' '\r'; do printf "\xef\xbb\xbf# hide one$end{ local: one; };$end" >v.map; printf "two${end}one$end" >order.txt; cc -shared main.o -Wl,--version-script=v.map,--symbol-ordering-file=order.txt && nm -n a.out | grep -oE '. (one|two)$' | xargs; done
// = T two t one
// = T two t one
// kld $ : >v.map && cc -shared main.o -Wl,--version-script=v.map
// ~ v\.map: this version script is empty

void one(void) {}
void two(void) {}
