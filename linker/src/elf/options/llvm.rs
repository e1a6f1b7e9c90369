//! lld's flags for link-time optimization, each as the option that LLVM's plugin takes for it.

use super::Options;
use super::parse::{Value, flags};

flags! { FLAGS, |parser, o, v|
    "lto-O0" "Do not optimize" => pass(o, "O0", v);
    "lto-O1" "Optimize at level 1" => pass(o, "O1", v);
    "lto-O2" "Optimize at level 2" => pass(o, "O2", v);
    "lto-O3" "Optimize at level 3" => pass(o, "O3", v);
    "lto-O=LEVEL" "The same" => pass(o, "O", v);
    "lto-obj-path=FILE" "Keep the optimized object" => pass(o, "obj-path=", v);
    "lto-partitions=COUNT" "Generate the code of full LTO in so many parts" => pass(o, "lto-partitions=", v);
    "thinlto-jobs=COUNT" "Run so many ThinLTO jobs at once" => pass(o, "jobs=", v);
    "thinlto-cache-dir=DIR" "Keep ThinLTO's objects here for later links" => pass(o, "cache-dir=", v);
    "thinlto-cache-policy=POLICY" "When to prune that cache" => pass(o, "cache-policy=", v);
    "thinlto-index-only[=FILE]" "Write only the indexes for a distributed build" =>
        pass(o, if v.0.is_empty() { "thinlto-index-only" } else { "thinlto-index-only=" }, v);
    "thinlto-emit-imports-files" "List what each module imports" => pass(o, "thinlto-emit-imports-files", v);
    "thinlto-prefix-replace=OLD;NEW" "Put those files elsewhere" => pass(o, "thinlto-prefix-replace=", v);
    "thinlto-object-suffix-replace=OLD;NEW" "Name other objects in them" => pass(o, "thinlto-object-suffix-replace=", v);
    "lto-sample-profile=FILE" "Optimize with this sampled profile" => pass(o, "sample-profile=", v);
    "lto-cs-profile-generate" "Instrument for a context-sensitive profile" => pass(o, "cs-profile-generate", v);
    "lto-cs-profile-file=FILE" "Where that profile is" => pass(o, "cs-profile-path=", v);
    "lto-whole-program-visibility" "Assume that no other module derives from a class" =>
        pass(o, "whole-program-visibility", v);
    "lto-debug-pass-manager" "Print the passes" => pass(o, "debug-pass-manager", v);
    "lto-emit-asm" "Write assembly in place of the output" => pass(o, "emit-asm", v);
    "lto-emit-llvm" "Write bitcode in place of the output" => pass(o, "emit-llvm", v);
    "save-temps" "Keep the intermediate files" => pass(o, "save-temps", v);
    "opt-remarks-filename=FILE" "Write optimization remarks" => pass(o, "opt-remarks-filename=", v);
    "opt-remarks-format=FORMAT" "In this format" => pass(o, "opt-remarks-format=", v);
    "opt-remarks-passes=REGEX" "Of these passes only" => pass(o, "opt-remarks-passes=", v);
    "opt-remarks-with-hotness" "With each one's hotness" => pass(o, "opt-remarks-with-hotness", v);
    "opt-remarks-hotness-threshold=COUNT" "Above this hotness only" => pass(o, "opt-remarks-hotness-threshold=", v);
    "mllvm=OPTION" "Pass OPTION to LLVM" => pass(o, "", v);
}

fn pass(options: &mut Options, name: &str, value: Value) {
    options.plugin_options.push(Value(&[name.as_bytes(), value.0].concat()).os());
}
