//! Finds what a file says and its reader does not read.
//!
//! A reader lists what it knows as paths: `transition/rate` is a label, `arc@source` an attribute,
//! and `place/graphics/*` a label with all that is in it. Labels that are told apart by an attribute
//! or by their text have that in brackets: `transition/toolspecific[WoPeD]/time`. A path that
//! starts with `*` holds anywhere, and one that ends with `+` may come several times. All else
//! in the net is reported.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::MOST_LISTED;
use super::xml::{Element, Node};
use crate::text::{excerpt, listed};
use crate::warning::{Code, Warning};

/// The elements at which a path starts again, if they are known where they stand.
const OWNERS: [&str; 7] = ["net", "page", "module", "gspn", "place", "transition", "arc"];

/// A warning of all in `net` that is not among the blank-separated paths of `known`. Of the
/// elements around it, those that hold another net are passed over.
pub(super) fn warning(net: Node, known: &[&str]) -> Option<Warning> {
    let known = known.iter().flat_map(|paths| paths.split_whitespace()).collect();
    let mut search = Search { known, net, unread: BTreeSet::new() };
    let root = net.ancestors().filter(Node::is_element).last()?;
    search.look_into(root, root.tag());
    (!search.unread.is_empty()).then(|| {
        Code::UnreadLabels.warning(
            format!(
                "These labels and attributes are taken to have no effect on the run: {}.",
                listed(search.unread.into_iter(), MOST_LISTED)
            ),
            "If they hold timing or other behaviour, write the net as a scenario.",
        )
    })
}

struct Search<'a> {
    known: HashSet<&'a str>,
    net: Node<'a>,
    unread: BTreeSet<String>,
}

impl<'a> Search<'a> {
    fn knows(&self, path: &str, step: &str) -> bool {
        [path, "*"].iter().any(|start| self.known.contains([start, step].concat().as_str()))
    }

    fn look_into(&mut self, node: Node<'a>, path: &str) {
        // An attribute in a namespace, such as a schema's location, is XML's and not the net's.
        for attribute in node.attributes().filter(|it| it.namespace().is_none()) {
            if !self.knows(path, &format!("@{}", attribute.name())) {
                self.report(&format!("`{}`", attribute.name()), node);
            }
        }
        let holds_labels = matches!(path, "place" | "transition" | "arc");
        let mut seen = Vec::new();
        for child in node.elements() {
            let (tag, kind) = (child.tag(), kind(child));
            let is_another_net = tag == self.net.tag() && node.tag() != "page" && child != self.net;
            let step = kind.as_ref().map_or(format!("/{tag}"), |kind| format!("/{tag}[{kind}]"));
            let shown =
                || kind.as_ref().map_or(format!("<{tag}>"), |it| format!("<{tag}> of {it}"));
            if is_another_net || self.knows(path, &format!("{step}/*")) {
                continue;
            } else if !self.knows(path, &step) {
                self.report(&shown(), node);
            } else if OWNERS.contains(&tag) {
                self.look_into(child, if tag == "page" { "net" } else { tag });
            } else if holds_labels && seen.contains(&step) && !self.knows(path, &format!("{step}+"))
            {
                self.report(&format!("a second {}", shown()), node);
            } else {
                self.look_into(child, &[path, &step].concat());
                seen.extend(holds_labels.then_some(step));
            }
        }
    }

    fn report(&mut self, what: &str, owner: Node) {
        self.unread.insert(format!("{} in <{}>", excerpt(what), owner.tag()));
    }
}

/// What tells `label` from others with its tag.
fn kind(label: Node) -> Option<String> {
    let owner = label.parent_element()?;
    match label.tag() {
        "toolspecific" => label.attribute("tool").map(str::to_owned),
        "property" => label.attribute("key").map(str::to_owned),
        "type" if owner.tag() != "arc" && label.child("structure").is_none() => {
            owner.label("type").map(|label| label.text.to_lowercase())
        }
        _ => None,
    }
}
