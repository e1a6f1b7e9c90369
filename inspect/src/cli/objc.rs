//! `kinspect objc`: Objective-C interfaces.

use std::io;

use clap::Args;
use kinspect::objc::{self, Class, Interfaces, Members};
use kinspect::text::Pattern;
use rayon::prelude::*;

use super::Outcome;
use super::input::{InputArgs, Problems, note, warn};
use super::output::{COMMENT, KEYWORD, NAME, PLAIN, TYPE, Text, comment_column, figure, print_images};

#[derive(Args)]
pub(super) struct ObjcArgs {
    #[command(flatten)]
    input: InputArgs,
    /// Only the classes, categories and protocols whose name contains this; with a *, those that it matches whole
    pattern: Option<String>,
    /// Show each method's address
    #[arg(long)]
    addresses: bool,
}

pub(super) fn run(args: &ObjcArgs) -> Outcome {
    let (input, mut problems) = (args.input.open()?, Problems::default());
    let images = problems.images(&input, args.input.arch.as_deref())?;
    let mut decoded = problems.keep(images.par_iter().map(objc::decode).collect())?;
    let pattern = Pattern::new(args.pattern.as_deref().unwrap_or_default());
    for interfaces in &mut decoded {
        warn(&interfaces.image, &interfaces.warnings);
        interfaces.classes.retain(|class| pattern.matches(&class.name) || pattern.matches(&class.runtime_name));
        interfaces
            .categories
            .retain(|category| category.class.iter().chain([&category.name]).any(|name| pattern.matches(name)));
        interfaces.protocols.retain(|protocol| pattern.matches(&protocol.name));
    }
    if args.input.output.json {
        print_images(&decoded)?;
        return Ok(problems.status());
    }
    decoded.retain(|found| found.classes.len() + found.categories.len() + found.protocols.len() > 0);
    if decoded.is_empty() {
        note(
            &input,
            if args.pattern.is_some() { "no Objective-C declaration matches" } else { "no Objective-C metadata" },
        );
    }
    let mut text = args.input.output.text();
    for interfaces in &decoded {
        if images.len() > 1 {
            text.comment(&interfaces.image)?;
            text.end_line()?;
        }
        print(&mut text, interfaces, args.addresses)?;
    }
    text.flush()?;
    Ok(problems.status())
}

fn print(text: &mut Text, interfaces: &Interfaces, addresses: bool) -> io::Result<()> {
    for protocol in &interfaces.protocols {
        adopted(text.put(KEYWORD, "@protocol ").put(NAME, &protocol.name), &protocol.members).end_line()?;
        members(text, &protocol.members, true, addresses)?;
    }
    for class in &interfaces.classes {
        text.put(KEYWORD, "@interface ").put(NAME, &class.name);
        if let Some(superclass) = &class.superclass {
            text.put(PLAIN, " : ").put(TYPE, superclass);
        }
        ivars(adopted(text, &class.members), class)?;
        members(text, &class.members, false, addresses)?;
    }
    for category in &interfaces.categories {
        text.put(KEYWORD, "@interface ").put(TYPE, category.class.as_deref().unwrap_or("/* unknown class */"));
        adopted(text.put(PLAIN, " (").put(NAME, &category.name).put(PLAIN, ")"), &category.members).end_line()?;
        members(text, &category.members, false, addresses)?;
    }
    Ok(())
}

fn adopted<'t>(text: &'t mut Text, members: &Members) -> &'t mut Text {
    if members.protocols.is_empty() {
        text
    } else {
        text.put(PLAIN, " <").list(TYPE, &members.protocols).put(PLAIN, ">")
    }
}

fn ivars(text: &mut Text, class: &Class) -> io::Result<()> {
    if class.ivars.is_empty() {
        return text.end_line();
    }
    text.open_brace(None)?;
    let column = comment_column(class.ivars.iter().map(|ivar| ivar.declaration.len() + 1));
    for ivar in &class.ivars {
        text.put(PLAIN, format_args!("{};", ivar.declaration)).tab(column);
        text.comment(format_args!("offset {}, size {}", figure(ivar.offset), figure(ivar.size)))?;
    }
    text.close_brace()
}

fn members(text: &mut Text, members: &Members, is_protocol: bool, addresses: bool) -> io::Result<()> {
    let column = comment_column(members.methods.iter().map(|method| method.declaration.len() + 1));
    for optional in [false, true] {
        // A class keeps the mark on a property that it took from a protocol, but has no optional members.
        let properties = members.properties.iter().filter(|property| (property.optional && is_protocol) == optional);
        let methods = members.methods.iter().filter(|method| method.optional == optional);
        let lines = properties.map(|property| (&property.declaration, None));
        let mut lines = lines.chain(methods.map(|method| (&method.declaration, method.implementation))).peekable();
        if optional && lines.peek().is_some() {
            text.put(KEYWORD, "@optional").end_line()?;
        }
        for (declaration, implementation) in lines {
            text.put(PLAIN, format_args!("{declaration};"));
            if let Some(address) = implementation.filter(|_| addresses) {
                text.tab(column).put(COMMENT, format_args!("// {address:#x}"));
            }
            text.end_line()?;
        }
    }
    text.put(KEYWORD, "@end").end_line()?;
    text.end_line()
}
