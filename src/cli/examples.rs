//! `critpath examples`.

use clap::Args;

use super::output::print_bytes;
use crate::report::Sheet;
use crate::scenario::Example;

/// List the built-in scenarios, or print one to start from
#[derive(Args)]
#[command(after_help = "Example:\n  critpath examples phold > mine.toml")]
pub struct Examples {
    /// The scenario to print
    name: Option<String>,
}

impl Examples {
    pub fn run(self) -> anyhow::Result<()> {
        let text = match self.name {
            Some(name) => Example::named(&name)?.toml.to_owned(),
            None => {
                let mut sheet = Sheet::new(["name", "description"]);
                for example in Example::ALL {
                    sheet.push([example.name.into(), example.description().into()]);
                }
                sheet.text() + "\n"
            }
        };
        print_bytes(text.as_bytes())
    }
}
