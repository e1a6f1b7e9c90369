//! Tests that are ignored, with the reason, on a machine that lacks their tools.

use std::path::Path;

use libtest_mimic::{Arguments, Completion, Trial};

/// Whether an environment variable switches something on.
pub(crate) fn is_set(name: &str) -> bool {
    std::env::var_os(name).is_some_and(|value| !value.is_empty() && value != "0")
}

/// Whether `KLD_FULL_TESTS=1` asks for sweeps at their full size.
pub fn full_tests() -> bool {
    is_set("KLD_FULL_TESTS")
}

fn is_present(need: &str) -> bool {
    match need {
        "swift" | "swiftc" | "swift-demangle" => crate::swift_root().is_some(),
        "corpus" => !crate::corpus().is_empty(),
        _ if need.starts_with('/') => Path::new(need).exists(),
        _ => crate::workspace::TOOLS.contains(&need) || crate::find_tool(need).is_some(),
    }
}

/// A test that fails by panicking. Each of `needs` is a tool's name, an absolute path, `swift` or `corpus`.
///
/// If one is missing the test is ignored, or fails under `KLD_REQUIRE_TOOLS=1`.
pub fn trial(name: impl Into<String>, needs: &[&str], test: impl FnOnce() + Send + 'static) -> Trial {
    let missing: Vec<_> = needs.iter().copied().filter(|need| !is_present(need)).collect();
    trial_unless(name, (!missing.is_empty()).then(|| missing.join(", ")), test)
}

/// Like [`trial`], for a need that the caller checks itself: `missing` names what is absent.
pub fn trial_unless(name: impl Into<String>, missing: Option<String>, test: impl FnOnce() + Send + 'static) -> Trial {
    Trial::ignorable_test(name, move || {
        let Some(missing) = missing else {
            test();
            return Ok(Completion::Completed);
        };
        let reason = format!("needs {missing}; see scripts/install-tools");
        if is_set("KLD_REQUIRE_TOOLS") { Err(reason.into()) } else { Ok(Completion::ignored_with(reason)) }
    })
}

/// The body of a test target's `main`: runs the trials that the command line selects, and exits.
pub fn run(trials: impl IntoIterator<Item = Trial>) -> ! {
    libtest_mimic::run(&Arguments::from_args(), trials.into_iter().collect()).exit()
}
