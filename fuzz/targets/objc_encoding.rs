//! Objective-C's encodings of types, methods and properties. What is printed must parse to what was printed.
#![no_main]

use kabi::objc::{Encoding, MethodEncoding, Property};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Ok(text) = str::from_utf8(input) else { return };
    if let Ok(encoding) = text.parse::<Encoding>() {
        encoding.declare("name");
        assert_eq!(encoding.to_string().parse().as_ref(), Ok(&encoding));
    }
    if let Ok(method) = text.parse::<MethodEncoding>() {
        method.declare("move:by:");
        assert_eq!(method.to_string().parse().as_ref(), Ok(&method));
    }
    if let Ok(property) = text.parse::<Property>() {
        property.declare("name");
    }
});
