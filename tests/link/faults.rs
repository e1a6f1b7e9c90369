//! What kld guarantees when the machine, or another process, gets in its way.

use std::ffi::OsStr;
use std::fs;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::process::CommandExt;
use std::process::Stdio;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use ktest::{Cmd, Scratch, Trial, trial, trial_unless};

use crate::project::Project;

pub fn trials() -> Vec<Trial> {
    let plain: [(&str, fn()); 10] = [
        ("failed-link", failed_link_leaves_no_partial_output),
        ("killed-link", killed_link_leaves_no_partial_output),
        ("file-size-limit", file_size_limit_is_an_error),
        ("running-program", running_program_and_its_library_are_unharmed),
        ("other-names", other_names_of_the_old_output_are_unharmed),
        ("output-is-input", output_may_be_an_input),
        ("changing-input", changing_input_gives_an_error_or_a_whole_output),
        ("two-links", two_links_to_one_output_leave_one_of_them),
        ("odd-paths", paths_may_hold_spaces_and_invalid_utf8),
        ("few-descriptors", inputs_may_outnumber_file_descriptors),
    ];
    let mounting: [(&str, fn()); 3] = [
        ("full-disk", full_disk_is_an_error),
        ("read-only-folder", read_only_folder_is_an_error),
        ("devices", devices_are_written_in_place),
    ];
    let can_mount = ktest::find_tool("unshare").is_some()
        && with_private_mounts(&Scratch::new(), "mount -t tmpfs none .").output().status.success();
    let missing = || (!can_mount).then(|| "a private mount namespace".to_owned());
    let plain = plain.map(|(name, test)| trial(format!("faults/{name}"), &[], test));
    let mounting = mounting.map(|(name, test)| trial_unless(format!("faults/{name}"), missing(), test));
    plain.into_iter().chain(mounting).collect()
}

/// A shell whose mounts nobody else sees. It runs `script`, then any arguments as a command.
fn with_private_mounts(dir: &Scratch, script: &str) -> Cmd {
    dir.tool("unshare").words("--map-root-user --mount sh -ec").args([&format!("{script}; \"$@\""), "sh"])
}

fn failed_link_leaves_no_partial_output() {
    let project = Project::new();
    project.large_object("large", 1);
    // An overflow is found last of all, while the output is being written.
    project.assemble("overflow", ".data\n.short _start");
    let before = project.files();
    project.kld("large.o overflow.o -o out").fails().assert_stderr("overflow.o");
    assert_eq!(project.files(), before);

    let old = project.linked("large.o");
    project.write("out", &old);
    project.kld("large.o overflow.o -o out").fails();
    assert!(fs::read(project.join("out")).map_or(true, |bytes| bytes == old), "the old output was damaged");
}

fn killed_link_leaves_no_partial_output() {
    let project = Project::new();
    project.large_object("old", 1);
    project.large_object("new", 2);
    let old = project.linked("old.o");
    let start = Instant::now();
    let new = project.linked("new.o");
    let (duration, mut interrupted) = (start.elapsed(), 0);
    for attempt in 0..24 {
        project.write("out", &old);
        let signal = ["KILL", "TERM", "INT"][attempt as usize % 3];
        // The shell starts first, so that its start-up does not delay the signal.
        let killer = Cmd::new("sh").args(["-c", &format!("read group; kill -{signal} -$group 2>/dev/null")]);
        let mut killer = killer.to_std().stdin(Stdio::piped()).spawn().unwrap();
        let link = project.kld("new.o -o out").to_std().process_group(0).stderr(Stdio::piped()).spawn().unwrap();
        std::thread::sleep(duration * attempt / 24);
        writeln!(killer.stdin.take().unwrap(), "{}", link.id()).unwrap();
        killer.wait().unwrap();
        // The pipe closes only when a child that kld forked has ended too.
        let succeeded = link.wait_with_output().unwrap().status.success();
        interrupted += usize::from(!succeeded);
        match fs::read(project.join("out")) {
            Ok(bytes) => assert!(bytes == new || (!succeeded && bytes == old), "SIG{signal} left a wrong output"),
            Err(_) => assert!(!succeeded, "a link that succeeded left no output"),
        }
        for name in project.files().into_iter().filter(|name| name.starts_with('.')) {
            assert_eq!(signal, "KILL", "SIG{signal} left {name} behind");
            fs::remove_file(project.join(name)).unwrap();
        }
    }
    assert!(interrupted > 0, "no signal came in time");
}

fn file_size_limit_is_an_error() {
    let project = Project::new();
    project.large_object("large", 1);
    let before = project.files();
    let limited = project.command("sh").args(["-c", "ulimit -f 100; exec \"$@\"", "sh"]).arg(ktest::binary("kld"));
    limited.words("large.o -o program").fails().assert_stderr("program");
    assert_eq!(project.files(), before);
}

fn running_program_and_its_library_are_unharmed() {
    let project = Project::new();
    let link = |version: u32| {
        project.write("lib.c", format!("const char library[9000] = {{[8999] = {version}}};"));
        let source = format!(
            "#include <stdio.h>\nconst char own[9000] = {{[8999] = {version}}}; const char *in_library(void);
             int main(void) {{ puts(\"\"); fflush(stdout); getchar(); int i = 8999;
                               return own[i] * 10 + in_library()[i]; }}"
        );
        project.write("main.c", source);
        project.write("get.c", "extern const char library[]; const char *in_library(void) { return library; }");
        project.gcc("-shared -fPIC lib.c get.c -o lib.so").run();
        project.gcc("main.c ./lib.so -o program").run();
    };
    link(1);
    let mut running =
        project.command("./program").to_std().stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    std::io::Read::read_exact(running.stdout.as_mut().unwrap(), &mut [0]).unwrap();
    link(2);
    assert_eq!(running.wait().unwrap().code(), Some(11));
    assert_eq!(project.command("./program").output().code(), Some(22));
}

fn other_names_of_the_old_output_are_unharmed() {
    let project = Project::new();
    project.large_object("old", 1);
    project.large_object("new", 2);
    let (old, new) = (project.linked("old.o"), project.linked("new.o"));
    project.kld("old.o -o out").run();
    fs::hard_link(project.join("out"), project.join("hard")).unwrap();
    project.kld("new.o -o out").run();
    assert!(project.read("hard") == old && project.read("out") == new);

    let reader = fs::File::open(project.join("out")).unwrap();
    project.kld("old.o -o out").run();
    let mut seen = Vec::new();
    std::io::Read::read_to_end(&mut &reader, &mut seen).unwrap();
    assert!(seen == new, "a reader of the old output saw it change");

    // Nothing of a longer file that nobody else uses may show through either.
    project.write("stale", vec![0xaa; new.len() + 5000]);
    project.kld("new.o -o stale").run();
    assert!(project.read("stale") == new);
    assert_ne!(fs::metadata(project.join("stale")).unwrap().permissions().mode() & 0o100, 0);

    symlink("hard", project.join("soft")).unwrap();
    project.kld("new.o -o soft").run();
    assert!(project.read("soft") == new);
}

fn output_may_be_an_input() {
    let project = Project::new();
    project.large_object("large", 1);
    let (input, expected) = (project.read("large.o"), project.linked("large.o"));
    let output = project.kld("large.o -o ./large.o").output();
    output.assert_no_crash();
    assert!(project.read("large.o") == if output.status.success() { expected } else { input }, "{output}");
}

fn changing_input_gives_an_error_or_a_whole_output() {
    let project = Project::new();
    project.large_object("one", 1);
    project.large_object("two", 2);
    let versions = [project.read("one.o"), project.read("two.o")];
    let outputs = [project.linked("one.o"), project.linked("two.o")];
    let (input, done) = (project.write("input.o", &versions[0]), AtomicBool::new(false));
    let results = std::thread::scope(|scope| {
        let links = scope.spawn(|| {
            let link = |_| {
                let _ = fs::remove_file(project.join("out"));
                let output = project.kld("input.o -o out").output();
                (output, fs::read(project.join("out")).ok().map(|bytes| outputs.contains(&bytes)))
            };
            let results: Vec<_> = (0..20).map(link).collect();
            done.store(true, Relaxed);
            results
        });
        let mut rng = ktest::Rng::new(1);
        while !done.load(Relaxed) && !links.is_finished() {
            // An empty file would be a valid input: a script with no commands.
            let mut file = fs::OpenOptions::new().write(true).open(&input).unwrap();
            file.set_len(4096).unwrap();
            file.write_all(rng.pick::<Vec<u8>>(&versions)).unwrap();
            std::thread::sleep(std::time::Duration::from_millis(rng.below(40) as u64));
        }
        links.join().unwrap()
    });
    for (output, is_whole) in results {
        output.assert_no_crash();
        assert_eq!(is_whole, output.status.success().then_some(true), "{output}");
    }
}

fn two_links_to_one_output_leave_one_of_them() {
    let project = Project::new();
    project.large_object("one", 1);
    project.large_object("two", 2);
    let outputs = [project.linked("one.o"), project.linked("two.o")];
    for _ in 0..8 {
        std::thread::scope(|scope| {
            scope.spawn(|| project.kld("one.o -o out").run());
            project.kld("two.o -o out").run();
        });
        assert!(outputs.contains(&project.read("out")), "the output is a mixture");
    }
}

fn paths_may_hold_spaces_and_invalid_utf8() {
    let project = Project::new();
    let name = |text: &'static [u8]| OsStr::from_bytes(text);
    project.assemble("main", ".globl _start\n_start: .quad member");
    project.assemble("member", ".globl member\nmember: nop");
    project.write(name(b"a \xff/ma in\xfe.o"), project.read("main.o"));
    project.write(name(b"mem\xfc ber.o"), project.read("member.o"));
    project.tool("ar").arg("rcT").args([name(b"a \xff/lib\xfd x.a"), name(b"mem\xfc ber.o")]).run();
    let inputs = [name(b"a \xff/ma in\xfe.o"), name(b"-La \xff"), name(b"-l\xfd x")];
    project.kld("-o").arg(name(b"a \xff/o ut\xfb")).args(inputs).run();
    assert!(project.read(name(b"a \xff/o ut\xfb")) == project.linked("main.o member.o"));

    project.write("args", b"'a \xff/ma in\xfe.o' member.o");
    assert!(project.linked("@args") == project.linked("main.o member.o"));
    project.kld("").arg(inputs[0]).fails().assert_stderr("ma in");
}

fn inputs_may_outnumber_file_descriptors() {
    let project = Project::new();
    project.assemble("main", ".globl _start\n_start: nop");
    project.assemble("byte", ".section bytes, \"a\"\n.byte 0x5a");
    let names: Vec<_> = (0..500).map(|index| project.write(format!("{index}.o"), project.read("byte.o"))).collect();
    let limited = project.command("sh").args(["-c", "ulimit -n 32; exec \"$@\"", "sh"]).arg(ktest::binary("kld"));
    limited.words("--threads=4 main.o -o out").args(names).run();
    assert!(project.read("out").windows(500).any(|bytes| bytes == [0x5a; 500]));
}

fn full_disk_is_an_error() {
    let project = Project::new();
    project.large_object("large", 1);
    let script = "mkdir disk; mount -t tmpfs -o size=1m none disk; trap 'ls -A disk' EXIT";
    let output = with_private_mounts(&project, script).arg(ktest::binary("kld")).words("large.o -o disk/out").fails();
    output.assert_stderr("disk/out").assert_stderr("No space left");
    assert_eq!(output.stdout(), "", "files were left on the disk");
}

fn read_only_folder_is_an_error() {
    let project = Project::new();
    project.assemble("main", ".globl _start\n_start: nop");
    let shell = with_private_mounts(&project, "mkdir disk; mount -t tmpfs -o ro none disk");
    let output = shell.arg(ktest::binary("kld")).words("main.o -o disk/out").fails();
    output.assert_stderr("disk/out").assert_stderr("Read-only");
}

fn devices_are_written_in_place() {
    let project = Project::new();
    project.assemble("main", ".globl _start\n_start: nop");
    let link_to = |device: &str| {
        // A mount point cannot be replaced, so even a faulty linker that runs as root leaves the device alone.
        let shell = with_private_mounts(&project, &format!("mount --bind {device} {device}"));
        shell.arg(ktest::binary("kld")).args(["main.o", "-o", device])
    };
    link_to("/dev/null").run();
    link_to("/dev/full").fails().assert_stderr("/dev/full");
}
