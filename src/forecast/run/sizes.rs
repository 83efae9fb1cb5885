//! Sets the message sizes that a recorder sampled beside the links of the run.

use foldhash::HashMap;

use super::stages::LpFinder;
use crate::analysis::LinkTable;
use crate::forecast::costs::SizedLink;
use crate::trace::{MessageSize, Timings};
use crate::units::LpId;

/// Every link that carries messages, if any was sampled. One LP may send through the connection
/// of another in its partition, so a link without a sample goes by those between the same two
/// partitions, or else by all.
pub(super) fn of(timings: &Timings, lps: &LpFinder, links: &LinkTable) -> Vec<SizedLink> {
    // A run that is read only for its bounds keeps no links.
    if links.listed.is_empty() {
        return Vec::new();
    }
    let partitions = |ends: [LpId; 2]| ends.map(|lp| links.partitions[lp.index()]);
    let mut between_lps = HashMap::<_, Vec<_>>::default();
    let mut between_partitions = HashMap::<_, Vec<_>>::default();
    for ([from, to], &size) in &timings.messages {
        if let (Some(from), Some(to)) = (lps.find(from), lps.find(to)) {
            between_lps.entry([from, to]).or_default().push(size);
            between_partitions.entry(partitions([from, to])).or_default().push(size);
        }
    }
    let Some(usual) = mean(&Vec::from_iter(timings.messages.values().copied())) else {
        return Vec::new();
    };
    let sized = |(lps, messages)| {
        let own = between_lps.get(&lps).or_else(|| between_partitions.get(&partitions(lps)));
        SizedLink { lps, messages, size: own.and_then(|it| mean(it)).unwrap_or(usual) }
    };
    links
        .listed
        .iter()
        .map(|link| ([link.from, link.to], link.messages))
        .filter(|it| it.1 > 0)
        .map(sized)
        .collect()
}

fn mean(sizes: &[MessageSize]) -> Option<MessageSize> {
    let count = sizes.len() as f64;
    (count > 0.0).then(|| MessageSize {
        bytes: sizes.iter().map(|size| size.bytes / count).sum(),
        fields: sizes.iter().map(|size| size.fields / count).sum(),
        packing: sizes.iter().map(|size| size.packing / count).sum(),
    })
}
