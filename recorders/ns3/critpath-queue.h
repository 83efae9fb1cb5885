// A rank's pending events, in the order in which a sequential run would execute them.
//
// The events that one rank has scheduled are already in that order among themselves. Those of
// different ranks are merged by their lineages. All of ns-3's schedulers give the same order, so
// this one can stand in for whichever the program asks for.

#ifndef CRITPATH_QUEUE_H
#define CRITPATH_QUEUE_H

#include "critpath-lineage.h"
#include "critpath-mapping.h"
// It needs the tables of the mapping.
#include "critpath-ranks.h"

#include <map>
#include <utility>

namespace critpath::ranks
{

/// Where and when an event was scheduled.
struct Origin
{
    Lineage lineage;
    /// The context of the event that scheduled it.
    uint32_t context = ns3::Simulator::NO_CONTEXT;
};

/// What a packet takes along to another rank.
struct Postmark
{
    Origin origin;
    /// The sending rank in the high bits, and how many packets it has sent in the others.
    uint64_t serial = 0;

    static constexpr unsigned COUNT_BITS = 44;
};

struct Pending
{
    ns3::EventImpl* handler = nullptr;
    uint32_t context = ns3::Simulator::NO_CONTEXT;
    /// The other events are the engine's timers, and critpath's own.
    bool isModels = false;
    Origin origin;
};

class Queue : public ns3::Scheduler
{
  public:
    /// Whose code is executing, and so whose a new event is.
    enum class Turn : uint8_t
    {
        MAIN,
        MODEL,
        ENGINE,
    };

    Turn turn = Turn::MAIN;
    /// The time step of the present event, or that at which the last run ended.
    uint64_t now = 0;
    /// In place of an event at this time step or later, the run gets one without a handler.
    uint64_t limit = UINT64_MAX;
    /// During a run, the engine is given this in place of each handler. It executes `present`.
    ns3::Ptr<ns3::EventImpl> executor;
    Pending present;
    /// Set while the engine inserts the arrival of a packet from another rank.
    const Postmark* arriving = nullptr;
    /// Set while `main` inserts an event for which it has named no context.
    bool isNodeless = false;

    /// Of an event that is scheduled now, for the time step `time`.
    Origin OriginOfNew(uint64_t time)
    {
        if (turn == Turn::MAIN)
        {
            return {Lineage(m_roots++).Child(time - now), ns3::Simulator::NO_CONTEXT};
        }
        return {present.origin.lineage.Child(time - now), present.context};
    }

    void Insert(const Event& event) override
    {
        const uint64_t time = event.key.m_ts;
        if (arriving)
        {
            m_arrivals.emplace(Key{time, arriving->serial},
                               Pending{event.impl, event.key.m_context, true, arriving->origin});
            return;
        }
        Event admitted = event;
        admitted.key.m_context = isNodeless ? ns3::Simulator::NO_CONTEXT : event.key.m_context;
        const bool isModels = turn != Turn::ENGINE && !g_isSending;
        if (isModels && g_isDistributed)
        {
            m_placement.Admit(admitted);
            g_horizon = std::max(g_horizon, time);
        }
        m_local.emplace(Key{time, event.key.m_uid},
                        Pending{event.impl,
                                admitted.key.m_context,
                                isModels,
                                isModels ? OriginOfNew(time) : Origin()});
    }

    [[nodiscard]] bool IsEmpty() const override
    {
        return m_local.empty() && m_arrivals.empty();
    }

    /// The engines read only the time. A sender gives the present, as in `ranks::Scheduler`.
    [[nodiscard]] Event PeekNext() const override
    {
        const uint64_t next = std::min({FirstTime(m_local), FirstTime(m_arrivals), limit});
        return {nullptr, {g_isSending ? now : next, 0, 0}};
    }

    Event RemoveNext() override
    {
        const uint64_t time = PeekNext().key.m_ts;
        // ns-3 takes an event of the present time to be over if its id is at most the present one.
        // An arrival therefore borrows the id of the last local event.
        m_uid = time == now ? m_uid : 0;
        now = time;
        if (time == limit)
        {
            present = {};
        }
        else if (const auto arrival = FirstArrival(); arrival != m_arrivals.end())
        {
            present = arrival->second;
            m_arrivals.erase(arrival);
        }
        else
        {
            present = m_local.begin()->second;
            m_uid = static_cast<uint32_t>(m_local.begin()->first.second);
            m_local.erase(m_local.begin());
        }
        return {executor ? ns3::GetPointer(executor) : present.handler,
                {time, m_uid, present.context}};
    }

    void Remove(const Event& event) override
    {
        m_local.erase({event.key.m_ts, event.key.m_uid});
    }

  private:
    /// A time step, and an event's id or a packet's serial number.
    using Key = std::pair<uint64_t, uint64_t>;
    using Events = std::map<Key, Pending>;

    static uint64_t FirstTime(const Events& events)
    {
        return events.empty() ? UINT64_MAX : events.begin()->first.first;
    }

    /// The arrival to execute now, or the end if a local event goes first.
    Events::iterator FirstArrival()
    {
        auto first = m_arrivals.end();
        const Pending* best = FirstTime(m_local) == now ? &m_local.begin()->second : nullptr;
        auto head = m_arrivals.begin();
        while (head != m_arrivals.end() && head->first.first == now)
        {
            if (!best || head->second.origin.lineage.Precedes(best->origin.lineage))
            {
                first = head;
                best = &head->second;
            }
            const uint64_t nextRank = (head->first.second >> Postmark::COUNT_BITS) + 1;
            head = m_arrivals.lower_bound({now, nextRank << Postmark::COUNT_BITS});
        }
        return first;
    }

    Events m_local;
    Events m_arrivals;
    Placement m_placement;
    uint64_t m_roots = 0;
    uint32_t m_uid = 0;
};

} // namespace critpath::ranks

#endif // CRITPATH_QUEUE_H
