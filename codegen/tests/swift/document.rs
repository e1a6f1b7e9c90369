//! The 2017 records, as a C program finds them that knows nothing but the document.

use kgen::swift::Abi;
use ktest::{Scratch, Trial, trial};

use crate::{assert_same_lines, host, object};

const SOURCE: &str = "
protocol P {}
protocol Q: AnyObject, P {}
enum Marker: P { case paragraph, scalar(Unicode.Scalar), chapter }
struct Box<T: P, U> { var flag: Bool; var value: T; var other: U }
class Base<T> { var value: T? }
class Leaf: Base<Int> { var last: Bool = false }
struct Record {
    var pair: (UInt8, Int)
    var plain: (Int, Bool) -> Int
    var update: (inout Int, Bool) -> ()
    var anything: Any
    var object: any Q
    var type: Leaf.Type
    var box: Box<Marker, Int>
}
";

const EXPECTED: &str = "\
_S1M6RecordV kind 1, pattern 0, metadata 1, size 120
  pair @0: (_Ss5UInt8V, _SSi @0 @8)
  plain @16: function/2[(_SSi, _SSb @0 @8)] -> _SSi
  update @32: function/2[*_SSi, _SSb] -> ()
  anything @48: any/0x80000000
  object @80: any/0x1 _S1M1QP/72/5:_S1M1PP
  type @96: _S1M4LeafC.Type
  box @104: _S1M3BoxV<_S1M6MarkerO, _SSi>
_S1M6MarkerO kind 2, pattern 0, metadata 2, size 4
  scalar: _Ss7UnicodeO6ScalarV
  paragraph
  chapter
_S1M3BoxV<_S1M6MarkerO, _SSi> kind 1, pattern 1, witnesses 1, witnesses 0, metadata 1, size 16
  flag @0: _SSb
  value @4: _S1M6MarkerO
  other @8: _SSi
witness table 1
_S1M4LeafC kind 0, pattern 0, swift 1, instance 26 mask 7, super _S1M4BaseC<_SSi>
  last: _SSb
_S1M4BaseC<_SSi> kind 0, pattern 1, witnesses 0, swift 1, instance 25 mask 7, super none
  value @16: _SSq<_SSi>
offset 25
";

pub fn trials() -> Vec<Trial> {
    vec![trial("document::records_are_where_it_says", &["gcc"], || {
        let dir = Scratch::new();
        dir.write("M.o", object(SOURCE, host(), Abi::Document2017));
        dir.write("document.c", include_str!("document.c"));
        dir.tool("gcc").words("-w document.c M.o -o walk").run();
        assert_same_lines("the records", &dir.command("./walk").read(), EXPECTED);
    })]
}
