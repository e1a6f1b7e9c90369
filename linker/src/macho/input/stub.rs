//! Text stubs (`.tbd`), which stand in for the libraries of an SDK: versions 3 and 4 in YAML, and 5 in JSON.

use serde_json::Value;

use super::dylib::{BuiltNames, Export, Interface};
use super::yaml::{self, Node};
use crate::diagnostics::{Context, Result, bail, error};
use crate::macho::target::{Target, Version};
use crate::sys::files::FileStore;

pub(in crate::macho) struct Stub<'a> {
    /// The library itself, or the targets that it has in place of ours.
    pub main: Result<Interface<'a>, String>,
    /// The re-exported libraries that the same file describes.
    pub inlined: Vec<Interface<'a>>,
}

pub(in crate::macho) fn parse<'a>(data: &'a [u8], target: &Target, files: &'a FileStore) -> Result<Stub<'a>> {
    let text = str::from_utf8(data).context(|| "a text stub must be UTF-8")?.trim_start_matches('\u{feff}');
    let documents =
        if text.trim_start().starts_with('{') { json_documents(text, files) } else { yaml_documents(text, files) };
    let documents = documents.map_err(|error| error.at("malformed text stub"))?;
    let mut libraries = documents.iter().map(|(format, node)| {
        let targets = listed_targets(*format, node);
        match choose(*format, &targets, target) {
            Some(chosen) => Document { format: *format, node, chosen }.interface(files).map(Ok),
            None if targets.is_empty() => Err(error!("malformed text stub: it lists no targets")),
            None => Ok(Err(targets.join(", "))),
        }
    });
    let main = libraries.next().ok_or_else(|| error!("malformed text stub: it describes no library"))??;
    Ok(Stub {
        main,
        inlined: libraries.filter_map(|library| library.map(Result::ok).transpose()).collect::<Result<_>>()?,
    })
}

#[derive(Clone, Copy, PartialEq)]
enum Format {
    V3,
    V4,
    V5,
}

fn yaml_documents<'a>(text: &'a str, files: &'a FileStore) -> Result<Vec<(Format, Node<'a>)>> {
    let with_format = |(tag, node): (&str, Node<'a>)| match (tag, node.string("tbd-version")) {
        ("!tapi-tbd-v3", _) => Ok((Format::V3, node)),
        ("!tapi-tbd", Some("4")) => Ok((Format::V4, node)),
        _ => bail!("kld reads versions 3, 4 and 5"),
    };
    yaml::documents(text, files)?.into_iter().map(with_format).collect()
}

fn json_documents<'a>(text: &str, files: &'a FileStore) -> Result<Vec<(Format, Node<'a>)>> {
    fn node(value: &Value) -> Node<'_> {
        match value {
            Value::Array(items) => Node::List(items.iter().map(node).collect()),
            Value::Object(entries) => {
                Node::Map(entries.iter().map(|(key, value)| (key.as_str(), node(value))).collect())
            }
            other => Node::Scalar(other.as_str().unwrap_or_default()),
        }
    }
    let root: &Value = files.keep(serde_json::from_str::<Value>(text).map_err(|cause| error!("{cause}"))?);
    if root["tapi_tbd_version"] != 5 {
        bail!("kld reads versions 3, 4 and 5");
    }
    let libraries = [&root["main_library"]].into_iter().chain(root["libraries"].as_array().into_iter().flatten());
    Ok(libraries.map(|library| (Format::V5, node(library))).collect())
}

/// A library's targets, as `ARCH-PLATFORM`. They stay text, so that one from a later SDK is merely not ours.
fn listed_targets(format: Format, node: &Node) -> Vec<String> {
    match format {
        Format::V3 => {
            let platform = node.string("platform").unwrap_or_default();
            let platforms = if platform == "zippered" { &["macosx", "iosmac"][..] } else { &[platform] };
            node.strings("archs").flat_map(|arch| platforms.iter().map(move |name| format!("{arch}-{name}"))).collect()
        }
        Format::V4 => node.strings("targets").map(String::from).collect(),
        Format::V5 => {
            node.items("target_info").iter().filter_map(|info| info.string("target")).map(String::from).collect()
        }
    }
}

/// The word by which the library's sections say that they apply to us.
fn choose(format: Format, listed: &[String], target: &Target) -> Option<String> {
    let platform = target.deployment.platform;
    [platform].into_iter().chain(platform.borrows_from()).find_map(|platform| {
        [target.arch.name].into_iter().chain(target.arch.fallback).find_map(|arch| {
            let name = format!("{arch}-{}", platform.stub_names[usize::from(format == Format::V3)]);
            listed.contains(&name).then(|| if format == Format::V3 { arch.into() } else { name })
        })
    })
}

struct Document<'d, 'a> {
    format: Format,
    node: &'d Node<'a>,
    chosen: String,
}

impl<'d, 'a> Document<'d, 'a> {
    /// The sections under `key` that apply to the chosen target.
    fn sections(&self, key: &str) -> impl Iterator<Item = &'d Node<'a>> {
        let list = if self.format == Format::V3 { "archs" } else { "targets" };
        let applies = move |section: &&Node| {
            section.get(list).is_none() || section.strings(list).any(|target| target == self.chosen)
        };
        self.node.items(key).iter().filter(applies)
    }

    fn values(&self, key: &str, inner: &str) -> Vec<&'a [u8]> {
        self.sections(key).flat_map(|section| section.strings(inner)).map(str::as_bytes).collect()
    }

    /// A single value, which version 5 wraps in a section.
    fn setting(&self, yaml_key: &str, json_key: &str, inner: &str) -> Option<&'a str> {
        self.node.string(yaml_key).or_else(|| self.sections(json_key).find_map(|section| section.string(inner)))
    }

    fn interface(&self, files: &'a FileStore) -> Result<Interface<'a>> {
        let version =
            |yaml_key, json_key| Version::parse_clamped(self.setting(yaml_key, json_key, "version").unwrap_or("1"));
        let install_name = self.setting("install-name", "install_names", "name");
        let (reexports, allowable_clients, umbrella) = match self.format {
            Format::V3 => (["exports", "re-exports"], ["exports", "allowable-clients"], "parent-umbrella"),
            Format::V4 => (["reexported-libraries", "libraries"], ["allowable-clients", "clients"], "parent-umbrella"),
            Format::V5 => (["reexported_libraries", "names"], ["allowable_clients", "clients"], "parent_umbrellas"),
        };
        Ok(Interface {
            install_name: install_name.ok_or_else(|| error!("malformed text stub: it has no install name"))?.as_bytes(),
            current_version: version("current-version", "current_versions")?,
            compatibility_version: version("compatibility-version", "compatibility_versions")?,
            exports: self.exports(files),
            reexports: self.values(reexports[0], reexports[1]),
            run_paths: self.values("rpaths", "paths"),
            umbrella: self.setting("parent-umbrella", umbrella, "umbrella").map(str::as_bytes),
            allowable_clients: self.values(allowable_clients[0], allowable_clients[1]),
            is_dead_strippable: false,
        })
    }

    fn exports(&self, files: &'a FileStore) -> Vec<Export<'a>> {
        let groups: Vec<&Node> = match self.format {
            Format::V5 => (self.sections("exported_symbols").chain(self.sections("reexported_symbols")))
                .flat_map(|section| ["text", "data"].into_iter().filter_map(|part| section.get(part)))
                .collect(),
            _ => self.sections("exports").chain(self.sections("reexports")).collect(),
        };
        let (mut exports, mut built) = (Vec::new(), BuiltNames::default());
        for group in groups {
            let Node::Map(lists) = group else { continue };
            for (key, _) in lists {
                let (is_weak, is_thread_local, prefixes): (bool, bool, &[&str]) = match *key {
                    "symbols" | "global" => (false, false, &[]),
                    "weak-def-symbols" | "weak-symbols" | "weak" => (true, false, &[]),
                    "thread-local-symbols" | "thread_local" => (false, true, &[]),
                    "objc-classes" | "objc_class" => (false, false, &["_OBJC_CLASS_$_", "_OBJC_METACLASS_$_"]),
                    "objc-eh-types" | "objc_eh_type" => (false, false, &["_OBJC_EHTYPE_$_"]),
                    "objc-ivars" | "objc_ivar" => (false, false, &["_OBJC_IVAR_$_"]),
                    _ => continue,
                };
                for name in group.strings(key).map(str::as_bytes) {
                    exports.extend(prefixes.is_empty().then_some(Export { name, is_weak, is_thread_local }));
                    prefixes.iter().for_each(|prefix| built.add(&[prefix.as_bytes(), name], false, false));
                }
            }
        }
        exports.extend(built.into_exports(files));
        exports
    }
}
