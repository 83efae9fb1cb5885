//! The tables by which each node of an ns-3 model runs on its rank, with the sequential run's random
//! numbers. recorders/ns3/critpath-ranks.h has the code that follows them.

use super::{engine_class, own_protocol};
use crate::Result;
use crate::simulator::{Layout, Placed, source, unwritable};
use crate::sorting::{Arrange, distinct};

/// The most nodes in a header, which has a rank for every id up to the last.
const MAX_NODES: usize = 1 << 24;

/// What the user has to do with the header, after including it.
const STEPS: &str = "\
// 2. Call critpath::Distribute(&argc, &argv) in main, after CommandLine::Parse and before the first
//    node or event. Leave out critpath::Record.
//
// Change nothing else: make all nodes and install all applications on every rank. After
// Simulator::Run, a rank has the results of the nodes whose GetSystemId() is Simulator's.";

/// The steps for a program that starts MPI and places its nodes itself.
const STEPS_WITH_OWN_MPI: &str = "\
// 2. Call critpath::Distribute() right after MpiInterface::Enable. Each node then gets its rank
//    from this file, whatever system id the program makes it with.
// 3. Wherever the program takes a node to be on a certain rank, as in `if (systemId == 0)` around
//    the installing of an application, ask `node->GetSystemId() == MpiInterface::GetSystemId()`
//    for each node instead. Mend any check of the number of ranks too.
//
// Random variables may draw other numbers than before, unless AssignStreams has numbered them.";

struct Tables {
    /// By the node's id.
    rank_of: Vec<u32>,
    /// Each random stream that was made during the run, after the id of the node that made it.
    late_streams: Vec<(u32, u64)>,
    /// The streams that nodes of several ranks draw from.
    shared_streams: Vec<u64>,
}

impl Tables {
    fn of(layout: &Layout) -> Result<Self> {
        let mut rank_of = Vec::new();
        for Placed { name, processor, .. } in layout.nodes {
            let id = id_of(name)
                .ok_or_else(|| unwritable(name, "is not an ns-3 node, such as node[3]"))?;
            rank_of.resize(rank_of.len().max(id + 1), 0);
            rank_of[id] = processor.0;
        }
        let description = layout.launch.description;
        let conduct = &description.conduct;
        let context = |node: &str| id_of(node).map_or(u32::MAX, |id| id as u32);
        // Each rank numbers its streams for itself, so a parallel run's numbers fit no other mapping.
        let late = conduct.late_streams.iter().filter(|_| !description.was_parallel());
        let mut late_streams = Vec::from_iter(late.map(|(&number, it)| (context(it), number)));
        late_streams.arrange();
        let shared = conduct.draws.iter().filter(|(_, users)| {
            distinct(users.iter().map(|(node, _)| rank_of.get(id_of(node)?))).len() > 1
        });
        let shared_streams = shared.map(|(&number, _)| number).collect();
        Ok(Self { rank_of, late_streams, shared_streams })
    }
}

/// The file that the preloaded library reads.
pub(super) fn text(layout: &Layout) -> Result<String> {
    let Tables { rank_of, late_streams, shared_streams } = Tables::of(layout)?;
    let (ranks, engine) = (layout.launch.processors, engine_class(layout.launch.protocol));
    let rank_of = String::from_iter(rank_of.iter().map(|rank| format!(" {rank}")));
    let late = late_streams.iter().map(|(node, number)| format!("late {node} {number}\n"));
    let shared = shared_streams.iter().map(|number| format!("shared {number}\n"));
    let streams = String::from_iter(late.chain(shared));
    Ok(format!("ranks {ranks}\nengine {engine}\nrank-of{rank_of}\n{streams}"))
}

/// A C++ header, for a program that is built with it.
pub(super) fn header(layout: &Layout) -> Result<String> {
    let Tables { rank_of, late_streams, shared_streams } = Tables::of(layout)?;
    let late =
        Vec::from_iter(late_streams.iter().map(|(node, number)| format!("{{{node}, {number}U}}")));
    let shared = Vec::from_iter(shared_streams.iter().map(|number| format!("{number}U")));

    let (ranks, engine) = (layout.launch.processors, engine_class(layout.launch.protocol));
    let (nodes, late_count, shared_count) = (rank_of.len(), late.len(), shared.len());
    let (rank_of, late, shared) = (rows(&rank_of, 16), rows(&late, 6), rows(&shared, 4));
    let steps = own_protocol(layout.launch.description).map_or(STEPS, |_| STEPS_WITH_OWN_MPI);
    let (_, code) = source!("ns3/critpath-ranks.h");
    Ok(format!(
        "\
// The rank of each node, from `critpath partition`. To run the model on {ranks} MPI ranks:
//
// 1. Include this file, and build with ns-3's mpi module and shared libraries.
{steps}

#ifndef CRITPATH_RANKS_H
#define CRITPATH_RANKS_H

#include <array>
#include <cstdint>

namespace critpath
{{

constexpr uint32_t RANKS = {ranks};
constexpr uint32_t NODES = {nodes};
constexpr const char* ENGINE = \"{engine}\";

constexpr uint32_t RANK_OF_NODE[NODES] = {{
{rank_of}}};

/// A node that the recorded run did not have goes on rank 0.
constexpr uint32_t
RankOf(uint32_t node)
{{
    return node < NODES ? RANK_OF_NODE[node] : 0;
}}

struct LateStream
{{
    uint32_t node;
    uint64_t number;
}};

/// The random streams that each node made during the recorded run, in order.
constexpr std::array<LateStream, {late_count}> LATE_STREAMS{{{{
{late}}}}};

/// The random streams that nodes of several ranks draw from.
constexpr std::array<uint64_t, {shared_count}> SHARED_STREAMS{{{{
{shared}}}}};

}} // namespace critpath

{code}
#endif // CRITPATH_RANKS_H
"
    ))
}

fn id_of(node: &str) -> Option<usize> {
    let id = node.strip_prefix("node[").and_then(|id| id.strip_suffix(']')).unwrap_or(node);
    id.parse().ok().filter(|&id| id < MAX_NODES)
}

/// The lines of an array's initialiser, with `in_a_row` items on each.
fn rows<T: ToString>(items: &[T], in_a_row: usize) -> String {
    let row = |row: &[T]| Vec::from_iter(row.iter().map(T::to_string)).join(", ");
    items.chunks(in_a_row).map(|items| format!("    {},\n", row(items))).collect()
}
