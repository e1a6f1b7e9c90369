//! kinspect's containers, and its decoders of Swift and Objective-C metadata.
#![no_main]

use kinspect::image::Input;
use kinspect::{objc, swift};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    kfuzz::use_one_thread();
    let input = Input::from_bytes(kfuzz::scratch_path("input"), input.to_vec());
    let images: Vec<_> = input.images(None).into_iter().flatten().flatten().collect();
    for image in &images {
        image.symbols();
        if let Ok(interfaces) = objc::decode(image) {
            serde_json::to_vec(&interfaces).unwrap();
        }
    }
    for metadata in swift::decode(&images, &swift::Options::default()).into_iter().flatten() {
        serde_json::to_vec(&metadata).unwrap();
    }
});
