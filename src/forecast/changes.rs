//! The settings that ask "what if?" of a run: `merge` and `min_delay`.
//!
//! They name LPs exactly, not by pattern, so that any name can be given as it is.

use foldhash::HashMap;

use crate::text::excerpt;
use crate::units::{LpId, SimTime};
use crate::{Error, Result};

/// The changes to a run that the user asks to see forecast.
#[derive(Clone, Debug, Default)]
pub(crate) struct Changes {
    /// `A+B` for two LPs that share a processor, or `A` alone. Their partitions go with them.
    pub merge: Vec<String>,
    /// The least delay of the link `FROM->TO`, or of every link.
    pub min_delay: Vec<(Option<String>, SimTime)>,
}

impl Changes {
    /// The pairs of LPs that share a processor. One that is named alone is paired with itself.
    pub fn merged(&self, names: &[String]) -> Result<Vec<(LpId, LpId)>> {
        let ids = if self.merge.is_empty() { HashMap::default() } else { ids(names) };
        let pair = |rule: &String| {
            let alone = ids.get(rule.as_str()).map(|&lp| (lp, lp));
            let pair = alone.or_else(|| two_lps(rule, "+", &ids));
            pair.ok_or_else(|| refuse_rule("merge", rule, "an LP of this run, or two as A+B"))
        };
        self.merge.iter().map(pair).collect()
    }

    /// The least delay of every link, and those of single links.
    pub fn delays(&self, names: &[String]) -> Result<(SimTime, HashMap<Link, SimTime>)> {
        let (ids, mut all, mut single) = (ids(names), SimTime::ZERO, HashMap::default());
        for (link, delay) in &self.min_delay {
            let least = match link {
                None => &mut all,
                Some(link) => {
                    let unknown =
                        || refuse_rule("min_delay", link, "FROM->TO, two LPs of this run");
                    single.entry(two_lps(link, "->", &ids).ok_or_else(unknown)?).or_default()
                }
            };
            *least = delay.max(*least);
        }
        Ok((all, single))
    }
}

type Link = (LpId, LpId);

fn ids(names: &[String]) -> HashMap<&str, LpId> {
    names.iter().map(String::as_str).zip(LpId::all(names.len())).collect()
}

/// The two LPs that `text` names on either side of `joint`. A name may itself contain `joint`, so
/// each occurrence is tried.
fn two_lps(text: &str, joint: &str, ids: &HashMap<&str, LpId>) -> Option<Link> {
    text.match_indices(joint)
        .find_map(|(at, _)| Some((*ids.get(&text[..at])?, *ids.get(&text[at + joint.len()..])?)))
}

/// The error for a `rule` of the setting `key` that is not what is `wanted`.
pub(crate) fn refuse_rule(key: &str, rule: &str, wanted: &str) -> Error {
    Error::setting(key, format!("`{}` is not {wanted}", excerpt(rule)))
}
