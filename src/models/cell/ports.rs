//! The links of a model. One that leads outwards only watches cells, and so can be passed over.

use super::ma::{Group, Place};
use crate::Result;

/// Refuses each link of `group` that does not lead from a component to one of its `out` ports.
pub(super) fn check_links(group: &Group) -> Result<()> {
    let mut ends = ends(group).into_iter();
    while let Some((from, place)) = ends.next() {
        let Some((to, _)) = ends.next() else {
            return Err(place.error(format_args!("the `link` from `{from}` leads nowhere")));
        };
        let is_output = group.words("out").any(|(port, _)| port.eq_ignore_ascii_case(&to));
        let feature = if to.contains('@') {
            format!("a `link` that feeds input to `{to}`")
        } else if !from.contains('@') {
            format!("a `link` from the input port `{from}`")
        } else if !is_output {
            format!("a `link` to a port that `out` does not list (`{to}`)")
        } else {
            continue;
        };
        return Err(place.refuse(feature));
    }
    Ok(())
}

/// The ends of the links in turn, each `port` or `port@model`. A cell's position may hold blanks.
fn ends(group: &Group) -> Vec<(String, &Place)> {
    let (mut ends, mut in_brackets) = (Vec::<(String, _)>::new(), false);
    for (word, place) in group.words("link") {
        match ends.last_mut() {
            Some((end, _)) if in_brackets || word.starts_with('(') => end.push_str(word),
            _ => ends.push((word.into(), place)),
        }
        in_brackets = (in_brackets || word.contains('(')) && !word.contains(')');
    }
    ends
}
