//! Demangles names and decodes Swift and Objective-C metadata from any binary.
//!
//! An [`image::Input`] is a file, with an [`image::Image`] for each slice or archive member. [`swift::decode`] and
//! [`objc::decode`] read an image's declarations, [`diff`] compares two builds, and [`demangle`] works on names alone.
//!
//! ```
//! use kinspect::image::Input;
//! use kinspect::swift::{self, Options};
//!
//! let name = kinspect::demangle::symbol("$s8Geometry5PointV4areaSdvg");
//! assert_eq!(name.as_deref(), Some("Geometry.Point.area.getter : Swift.Double"));
//!
//! // Any executable, library, object or archive will do.
//! let input = Input::open(std::env::current_exe()?)?;
//! let images = input.images(None)?.into_iter().collect::<Result<Vec<_>, _>>()?;
//! assert!(!images[0].symbols().is_empty());
//! for metadata in swift::decode(&images, &Options::default()) {
//!     for declared in metadata?.types {
//!         println!("{} {} takes {:?} bytes", declared.kind, declared.name, declared.layout.size);
//!     }
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod addr;
pub mod demangle;
pub mod diff;
mod error;
mod extents;
pub mod image;
pub mod objc;
pub mod size;
pub mod swift;
pub mod text;

pub use error::Error;
