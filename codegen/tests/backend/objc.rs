//! Objective-C encodings and class records, against Clang.

use kgen::objc::{Class, Pointer, Pointers};
use kgen::{ErrorKind, Field, Format, Module, Passing, Record, Result, Signature, Target, Type, Types};
use ktest::{Rng, Scratch};

use crate::misuse::function;
use crate::program::{INTS, Toolchain, toolchains};

pub fn trials() -> Vec<ktest::Trial> {
    let mut trials = vec![ktest::trial("objc::limits", &[], || limits().unwrap())];
    for toolchain in toolchains().filter(|toolchain| toolchain.0.format() == Format::MachO) {
        trials.push(toolchain.trial("objc::encodings", &[], move || encodings(toolchain)));
        trials.push(toolchain.trial("objc::class", &["llvm-objdump"], move || class(toolchain)));
    }
    trials
}

/// Random types, each built on the earlier ones, with their names in Objective-C, and the source that declares them.
fn random_types(types: &mut Types, rng: &mut Rng) -> Result<(Vec<(Type, String)>, String)> {
    let mut source = String::from(include_str!("prelude.h"));
    source += "@class NSString; typedef void (^block)(int); typedef signed char BOOL; typedef int (*callback)(int);
        typedef struct opaque *handle; typedef enum : u16 { RED } color;\n";
    let (opaque, function) =
        (types.incomplete_record("opaque"), types.function(Signature::new(Type::I32, [Type::I32]))?);
    let more = [
        (Type::BOOL, "_Bool"),
        (Type::F32, "f32"),
        (Type::F64, "f64"),
        (Type::PTR, "void *"),
        (types.objc_pointer(Pointer::Object)?, "id"),
        (types.objc_pointer(Pointer::Object)?, "NSString *"),
        (types.objc_pointer(Pointer::Class)?, "Class"),
        (types.objc_pointer(Pointer::Selector)?, "SEL"),
        (types.objc_pointer(Pointer::Block)?, "block"),
        (types.alias("BOOL", Type::I8)?, "BOOL"),
        (types.pointer(function)?, "callback"),
        (types.pointer(opaque)?, "handle"),
        (types.enumeration("color", Type::U16, &[("RED", 0)])?, "color"),
    ];
    let mut known: Vec<(Type, String)> = INTS.into_iter().chain(more).map(|(ty, name)| (ty, name.into())).collect();
    for index in 0..300 {
        let (name, (base, base_name)) = (format!("t{index}"), rng.pick(&known).clone());
        let (ty, declaration) = match rng.below(5) {
            0 | 1 => (types.pointer(base)?, format!("{base_name} *{name}")),
            2 => (types.array(base, index % 4)?, format!("{base_name} {name}[{}]", index % 4)),
            _ => {
                let (tag, is_union) =
                    (if rng.one_in(4) { String::new() } else { format!("tag{index}") }, rng.one_in(4));
                let (ty, mut members) = (types.incomplete_record(&tag), String::new());
                let keyword = if is_union { "union" } else { "struct" };
                let mut record = if is_union { Record::union(&tag) } else { Record::structure(&tag) };
                for member in 0..rng.below(4) {
                    let (member_type, member_name) = rng.pick(&known);
                    let (field, text) = match rng.below(8) {
                        0 => (Field::new("bits", Type::U32).bits(5), format!("u32 m{member} : 5")),
                        1 => (Field::new("", Type::U32).bits(0), "u32 : 0".into()),
                        2 if !tag.is_empty() => {
                            (Field::new("link", types.pointer(ty)?), format!("{keyword} {tag} *m{member}"))
                        }
                        _ => (Field::new("plain", *member_type), format!("{member_name} m{member}")),
                    };
                    (record, members) = (record.member(field), members + &text + "; ");
                }
                types.complete_record(ty, record)?;
                (ty, format!("{keyword} {tag} {{ {members}}} {name}"))
            }
        };
        source += &format!("typedef {declaration};\n");
        known.push((ty, name));
    }
    Ok((known, source))
}

/// Removes the frame size and offsets from a method's encoding.
fn without_offsets(encoding: &str) -> String {
    let mut method: kabi::objc::MethodEncoding = encoding.parse().unwrap();
    method.frame_size = None;
    method.arguments.iter_mut().for_each(|argument| argument.offset = None);
    method.to_string()
}

fn encodings(toolchain: Toolchain) -> Result<()> {
    let (dir, mut module, rng) = (Scratch::new(), Module::new(toolchain.0), &mut Rng::new(1));
    let types = module.types_mut();
    let (known, mut source) = random_types(types, rng)?;
    let is_array = |types: &Types, ty| matches!(types.kind(ty), Ok(kgen::TypeKind::Array { .. }));
    let mut expected = Vec::new();
    for (index, (ty, name)) in known.iter().enumerate() {
        let (result, result_name) = rng.pick(&known[..23]);
        let passing = if is_array(types, *ty) { Passing::ByReference } else { Passing::Natural };
        let method = types.function(Signature::new(*result, [Type::PTR; 2]).param(*ty, passing))?;
        source += &format!(
            "const char encoding_{index}[] = @encode({name});
            @implementation C{index} - ({result_name})m:({name})a {{ __builtin_trap(); }} @end\n"
        );
        expected
            .push((types.objc_encoding(*ty, Pointers::Typed)?, types.objc_method_encoding(method, Pointers::Typed)?));
    }
    dir.write("types.m", source);
    let ir = toolchain.compiler(&dir).words("-w -fblocks -S -emit-llvm types.m -o -").read();
    let line = |start: String| ir.lines().find(|line| line.starts_with(&start)).unwrap_or_else(|| panic!("no {start}"));
    let string = |global: &str| line(format!("{global} =")).split("c\"").nth(1).unwrap().split("\\00").next().unwrap();
    for (index, (encoding, method)) in expected.iter().enumerate() {
        assert_eq!(encoding, string(&format!("@encoding_{index}")), "{}", known[index].1);
        let list = line(format!("@\"_OBJC_$_INSTANCE_METHODS_C{index}\""));
        let global = list.split([' ', ',']).find(|word| word.starts_with("@OBJC_METH_VAR_TYPE_")).unwrap();
        assert_eq!(*method, without_offsets(string(global)), "{}", known[index].1);
    }
    Ok(())
}

const CLASS_IN_OBJC: &str = "
    __attribute__((objc_root_class)) @interface NSObject { Class isa; } @end
    struct Point { double x, y; };
    struct __CounterState { long long count; struct Point origin; };
    @interface Counter : NSObject { @public struct __CounterState *__state; } @end
    @implementation Counter
    + (id)shared { return 0; }
    - (long long)count { return 0; }
    - (void)moveTo:(struct Point)point label:(char *)label {}
    @end";

/// What `llvm-objdump` reads in a class, less the addresses and frame offsets.
fn dump(dir: &Scratch, file: &str) -> Vec<String> {
    let text = dir.tool("llvm-objdump").args(["--macho", "--objc-meta-data", file]).read();
    let clean = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
        ["types", .., encoding] => format!("types {}", without_offsets(encoding)),
        ["type", .., encoding] => format!("type {encoding}"),
        ["imp", ..] => "imp".into(),
        // It takes a null for the address of the first function.
        [field @ ("vtable" | "ivarLayout"), "0x0", ..] => format!("{field} 0x0"),
        ["name", .., name] => format!("name {name}"),
        [field @ "flags", value, ..] => format!("{field} {value}"),
        ref words => {
            words.iter().filter(|word| !word.starts_with('0') || word.len() == 1).copied().collect::<Vec<_>>().join(" ")
        }
    };
    text.lines().skip(1).map(clean).collect()
}

fn class(toolchain: Toolchain) -> Result<()> {
    let (dir, mut module) = (Scratch::new(), Module::new(toolchain.0));
    let types = module.types_mut();
    let (id, selector, text) =
        (types.objc_pointer(Pointer::Object)?, types.objc_pointer(Pointer::Selector)?, types.pointer(Type::U8)?);
    let point = types.record(Record::structure("Point").field("x", Type::F64).field("y", Type::F64))?;
    let shared = function(&mut module, "Counter_shared", Signature::new(id, [id, selector]))?;
    let count = function(&mut module, "Counter_count", Signature::new(Type::I64, [id, selector]))?;
    let move_to = function(&mut module, "Counter_move", Signature::new(Type::VOID, [id, selector, point, text]))?;
    let class =
        Class::new("Counter", "NSObject").field(Field::new("count", Type::I64)).field(Field::new("origin", point));
    let defined = module.define_objc_class(
        &class.class_method("shared", shared).method("count", count).method("moveTo:label:", move_to),
    )?;
    module.function(move_to)?.finish()?;
    let mut f = module.function(shared)?;
    f.push_address(defined.class, 0).and_then(|()| f.ret()).and_then(|()| f.finish())?;
    let mut f = module.function(count)?;
    crate::program::arg(&mut f, 0)?;
    f.push_address(defined.state_offset, 0)?;
    f.deref(0)?;
    f.load()?;
    f.offset()?;
    f.deref_as(Type::PTR, 0)?;
    f.load()?;
    f.deref_as(defined.state, 0)?;
    f.field(0)?;
    f.load()?;
    f.ret()?;
    f.finish()?;
    dir.write("kgen.o", module.finish()?);

    dir.write("clang.m", CLASS_IN_OBJC);
    toolchain.compiler(&dir).words("-c clang.m").run();
    let ours = dump(&dir, "kgen.o");
    assert!(ours.contains(&"types v@:{Point=dd}*".into()), "{ours:#?}");
    assert_eq!(ours, dump(&dir, "clang.o"));

    // The loader has no runtime, so C plays its part: it finds a method through the records, and calls it.
    dir.write("main.c", "int printf(const char *, ...); char _objc_empty_cache, OBJC_CLASS_$_NSObject, OBJC_METACLASS_$_NSObject;
        extern struct { void *words[4]; struct { char skip[24], *name; struct { long header; char *name, *types; long (*imp)(void *, char *); } *list; } *ro; } OBJC_CLASS_$_Counter;
        int main(void) {
            long state[3] = {42}; void *object[] = {&OBJC_CLASS_$_Counter, state}; __auto_type ro = OBJC_CLASS_$_Counter.ro;
            printf(\"%s %s %s %ld\", ro->name, ro->list->name, ro->list->types, ro->list->imp(object, 0));
        }");
    toolchain.compiler(&dir).words("-c main.c").run();
    toolchain.link(&dir, "main.o kgen.o").iter().for_each(|program| assert_eq!(program.read(), "Counter count q@: 42"));
    for file in ["kgen.o", "kld", "usual"] {
        let interface = dir.tool("kinspect").args(["objc", file]).read();
        for expected in [
            // In the programs, a mere byte stands in for the superclass.
            if file == "kgen.o" { "@interface Counter : NSObject" } else { "@interface Counter" },
            "struct __CounterState *__state",
            "+ (id)shared",
            "- (long long)count",
            "moveTo:(struct Point)",
        ] {
            assert!(interface.contains(expected), "{file} lacks {expected}:\n{interface}");
        }
    }
    Ok(())
}

fn limits() -> Result<()> {
    let mut module = Module::new(Target::ALL[0]);
    let types = module.types_mut();
    let (numbers, array) = (types.pointer(Type::I32)?, types.array(Type::I32, 2)?);
    let mut encode = |params: &[Type], pointers| {
        let method = types.function(Signature::new(Type::VOID, params.iter().copied()))?;
        types.objc_method_encoding(method, pointers)
    };
    assert_eq!(encode(&[Type::PTR, Type::PTR, numbers], Pointers::Opaque)?, "v@:^v");
    for ty in [Type::F128, Type::VA_LIST, array] {
        assert_eq!(encode(&[Type::PTR, Type::PTR, ty], Pointers::Typed).unwrap_err().kind(), ErrorKind::Unsupported);
    }
    assert_eq!(encode(&[Type::PTR], Pointers::Typed).unwrap_err().kind(), ErrorKind::Misuse);
    let huge = (0..50).try_fold(Type::I8, |ty, _| types.record(Record::union("u").field("a", ty).field("b", ty)))?;
    assert_eq!(types.objc_encoding(huge, Pointers::Typed).unwrap_err().kind(), ErrorKind::Unsupported);

    let class = Class::new("Empty", "NSObject");
    let state = class.state_type(types)?;
    assert_eq!((types.objc_encoding(state, Pointers::Typed)?.as_str(), types.size(state)?), ("{__EmptyState=}", 0));
    assert_eq!(module.define_objc_class(&class).unwrap_err().kind(), ErrorKind::Unsupported);

    let mut module = Module::new("arm64-apple-macos".parse()?);
    module.define_objc_class(&Class::new("Leaf", "Branch").root("Trunk").ivar_name("__sx_state"))?;
    assert!(["OBJC_IVAR_$_Leaf.__sx_state", "OBJC_METACLASS_$_Trunk"].iter().all(|name| module.lookup(name).is_some()));
    Ok(())
}
