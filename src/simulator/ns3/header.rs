//! A mapping as a C++ header that gives each node of an ns-3 model its rank.

use std::iter;

use crate::Result;
use crate::simulator::{Layout, Placed, unwritable};

/// The most nodes in a header, which has a rank for every id up to the last.
const MAX_NODES: usize = 1 << 24;
const RANKS_ON_A_LINE: usize = 16;

pub(super) fn write(&Layout { nodes, ranks }: &Layout) -> Result<String> {
    let mut rank_of = Vec::new();
    for Placed { name, processor, .. } in nodes {
        let id = name.strip_prefix("node[").and_then(|id| id.strip_suffix(']')).unwrap_or(name);
        let id = id.parse().ok().filter(|&id: &usize| id < MAX_NODES);
        let id = id.ok_or_else(|| unwritable(name, "is not an ns-3 node, such as node[3]"))?;
        rank_of.extend(iter::repeat_n(0, (id + 1).saturating_sub(rank_of.len())));
        rank_of[id] = processor.0;
    }
    let line = |ranks: &[u32]| String::from_iter(ranks.iter().map(|rank| format!(" {rank},")));
    let lines = Vec::from_iter(rank_of.chunks(RANKS_ON_A_LINE).map(line)).join("\n   ");
    let count = rank_of.len();
    Ok(format!(
        "\
// The rank of each node, from `critpath partition`. Run the model on {ranks} MPI ranks, and in it:
//
// 1. Call MpiInterface::Enable(&argc, &argv) after CommandLine::Parse, and MpiInterface::Disable()
//    after Simulator::Destroy(). Leave out critpath::Record.
// 2. Make the nodes in the order of the recorded run, each with
//    CreateObject<Node>(critpath::RankOf(NodeList::GetNNodes())).
// 3. Install an application only where node->GetSystemId() == MpiInterface::GetSystemId().

#ifndef CRITPATH_RANKS_H
#define CRITPATH_RANKS_H

#include <cstdint>

namespace critpath
{{

constexpr uint32_t RANKS = {ranks};
constexpr uint32_t NODES = {count};

constexpr uint32_t RANK_OF_NODE[NODES] = {{
   {lines}
}};

/// A node that the recorded run did not have goes on rank 0.
constexpr uint32_t
RankOf(uint32_t node)
{{
    return node < NODES ? RANK_OF_NODE[node] : 0;
}}

}} // namespace critpath

#endif // CRITPATH_RANKS_H
"
    ))
}
