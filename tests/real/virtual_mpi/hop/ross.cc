// The model of hop.h in ROSS, whose times are in milliseconds here. Every event costs 1, since a
// ROSS trace has no costs.

#include "hop.h"

#include <algorithm>
#include <ross.h>

namespace
{

constexpr double MILLISECOND = 1e6;
/// In place of a packet's hops.
constexpr int TIMER = -1;
/// Keeps a delay that equals the lookahead from being rounded to less.
constexpr double MARGIN = 1.0001;

struct Packet
{
    int hopsLeft;
    /// The receiver's state, for a rollback.
    hop::Dice before;
};

const hop::Node&
NodeOf(const tw_lp* lp)
{
    return hop::TheNetwork().nodes[lp->gid];
}

void
Send(tw_lp* from, tw_lpid to, double nanoseconds, int hopsLeft)
{
    tw_event* event = tw_event_new(to, nanoseconds / MILLISECOND, from);
    static_cast<Packet*>(tw_event_data(event))->hopsLeft = hopsLeft;
    tw_event_send(event);
}

/// ROSS holds even an LP's own events to the lookahead, so the timer waits at least that long.
void
SetTimer(hop::Dice* dice, tw_lp* lp)
{
    const double least = g_tw_lookahead * MILLISECOND;
    Send(lp, lp->gid, least + static_cast<double>(dice->Pause(NodeOf(lp).interval - least)), TIMER);
}

void
Initialize(hop::Dice* dice, tw_lp* lp)
{
    *dice = hop::Dice(lp->gid);
    if (NodeOf(lp).interval > 0)
    {
        SetTimer(dice, lp);
    }
}

void
Handle(hop::Dice* dice, tw_bf*, Packet* packet, tw_lp* lp)
{
    const hop::Node& node = NodeOf(lp);
    packet->before = *dice;
    hop::Work(1);
    int hopsLeft = packet->hopsLeft;
    if (hopsLeft == TIMER)
    {
        SetTimer(dice, lp);
        hopsLeft = node.hops;
    }
    if (hopsLeft > 0 && !node.links.empty())
    {
        const hop::Link& link = node.links[dice->Below(node.links.size())];
        Send(lp, link.to, static_cast<double>(link.delay) * MARGIN, hopsLeft - 1);
    }
}

void
Undo(hop::Dice* dice, tw_bf*, Packet* packet, tw_lp*)
{
    *dice = packet->before;
}

double
LeastDelay()
{
    int64_t least = INT64_MAX;
    for (const hop::Node& node : hop::TheNetwork().nodes)
    {
        for (const hop::Link& link : node.links)
        {
            least = std::min(least, link.delay);
        }
    }
    return static_cast<double>(least) / MILLISECOND;
}

} // namespace

int
main(int argc, char** argv)
{
    tw_lptype type = {};
    type.init = reinterpret_cast<init_f>(Initialize);
    type.pre_run = [](void*, tw_lp*) { hop::StartClocks(); };
    type.event = reinterpret_cast<event_f>(Handle);
    type.revent = reinterpret_cast<revent_f>(Undo);
    type.final = [](void*, tw_lp*) {};
    type.map = [](tw_lpid id) -> tw_peid { return id / g_tw_nlp; };
    type.state_sz = sizeof(hop::Dice);
    // ROSS traces only the events of LPs that have such a function.
    st_model_types tracing = {};
    tracing.ev_trace = [](void*, tw_lp*, char*, int*) {};

    tw_init(&argc, &argv);
    g_tw_lookahead = LeastDelay();
    g_tw_ts_end = static_cast<double>(hop::TheNetwork().end) / MILLISECOND;
    g_tw_events_per_pe = 30000;
    tw_define_lps(hop::TheNetwork().nodes.size() / tw_nnodes(), sizeof(Packet));
    for (tw_lpid index = 0; index < g_tw_nlp; ++index)
    {
        tw_lp_settype(index, &type);
        st_model_settype(index, &tracing);
    }
    tw_run();
    tw_end();
}
