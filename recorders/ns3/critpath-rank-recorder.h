// Records one rank of a program that starts MPI itself.
//
// Every rank has all the nodes, and executes whatever `main` has scheduled for them or for no node.
// The ranks cannot ask each other who records such an event, so each follows `IsRecordedHere`.

#ifndef CRITPATH_RANK_RECORDER_H
#define CRITPATH_RANK_RECORDER_H

#include "critpath-engine.h"
#include "critpath-feed-output.h"

namespace critpath
{

class RankRecorder : public HookedEngine
{
  public:
    RankRecorder(Namer namer, const ns3::Ptr<ns3::SimulatorImpl>& engine, std::string protocol)
        : HookedEngine(engine),
          m_namer(std::move(namer)),
          m_protocol(std::move(protocol))
    {
    }

    /// The recorder that is timing an event of the model, if any.
    static RankRecorder* InEvent()
    {
        return s_running && s_running->m_turn == Turn::MODEL ? s_running : nullptr;
    }

    void Run() override
    {
        if (!m_output.IsDescribed())
        {
            Describe();
        }
        m_output.Begin();
        s_running = this;
        try
        {
            RunWithHooks();
        }
        catch (...)
        {
            EndRun(false);
            throw;
        }
        EndRun(true);
    }

    void PreEventHook(const ns3::EventId& /* id */) override
    {
        Stopwatch& stopwatch = m_output.Get().stopwatch;
        stopwatch.Aside([&] {
            m_event = {m_present.key, m_causes.Take(ScheduledOf(m_present))};
            m_event.isCancelled = m_present.impl->IsCancelled();
            m_event.handler = m_event.isCancelled ? 0 : m_output.HandlerOf(*m_present.impl);
        });
        stopwatch.Start();
    }

    /// Has `send` pass a packet to the `device` of another rank's `node`, off the clock.
    template <class Send>
    void NoteDeparture(uint32_t node, uint32_t device, const ns3::Time& arrival, const Send& send)
    {
        m_output.Get().stopwatch.Stop();
        m_turn = Turn::ENGINE;
        m_messages.push_back(KeyOf(node, device, arrival.GetTimeStep()));
        send();
        m_turn = Turn::MODEL;
        m_output.Get().stopwatch.Start();
    }

    /// The present event brings a packet from another rank to the device of `receiver`.
    void NoteArrival(const ns3::Object& receiver)
    {
        static const ns3::TypeId type = ns3::TypeId::LookupByName("ns3::NetDevice");
        const auto device = ns3::StaticCast<ns3::NetDevice>(receiver.DoGetObject(type));
        m_event.cause = FromOtherRank(KeyOf(m_event.key.m_context, device->GetIfIndex(), Steps()));
        if (!m_arrivalHandler)
        {
            // A sequential run schedules this function itself.
            m_arrivalHandler = m_output.Get().DeclareHandler("PointToPointNetDevice::Receive");
        }
        m_event.handler = *m_arrivalHandler;
    }

  private:
    static constexpr uint32_t NO_RANK = UINT32_MAX;
    static constexpr uint32_t SEVERAL_RANKS = UINT32_MAX - 1;
    /// In place of a device, for an event that rank 0 and its own rank have both scheduled.
    static constexpr uint32_t NO_DEVICE = UINT32_MAX;

    struct Executing
    {
        ns3::Scheduler::EventKey key;
        uint64_t cause;
        uint32_t handler;
        bool isCancelled;
    };

    struct Place
    {
        uint32_t rank = NO_RANK;
        /// It is declared with its first event, since an LP belongs to the rank that declares it.
        std::optional<FeedOutput::Lp> lp;
    };

    /// What the sender and the receiver of a message both know of it.
    static uint64_t KeyOf(uint32_t node, uint32_t device, uint64_t steps)
    {
        constexpr uint64_t GOLDEN_RATIO = 0x9E3779B97F4A7C15;
        const uint64_t place = (uint64_t{node} << 32 | device) * GOLDEN_RATIO;
        return ((place ^ place >> 32) * GOLDEN_RATIO + steps) << 1 >> 1;
    }

    static detail::Scheduled ScheduledOf(const Event& event)
    {
        return {event.impl, event.key.m_ts};
    }

    [[nodiscard]] uint64_t Steps() const
    {
        return m_event.key.m_ts;
    }

    void Describe()
    {
        m_rank = {GetSystemId(), Original<uint32_t()>("_ZN3ns312MpiInterface7GetSizeEv")()};
        auto facts = detail::Topology(m_namer, detail::Resolution::Present());
        facts.push_back("option protocol " + m_protocol);
        m_output.Describe(detail::Resolution::Present(), facts, m_rank);
        Conduct::Get().headerBytes = m_protocol == "window" ? WINDOW_HEADER : NULL_MESSAGE_HEADER;
    }

    void EndRun(bool hasReturned)
    {
        s_running = nullptr;
        m_turn = Turn::MAIN;
        m_output.End(hasReturned);
    }

    void NoteEffect(const Event& event) override
    {
        m_effects.push_back(event);
        m_causes.Prefetch(ScheduledOf(event));
    }

    void NoteRemoval(const Event& event) override
    {
        if (m_count > 0)
        {
            m_removed.push_back(ScheduledOf(event));
        }
    }

    /// The time to take a cancelled event off the queue is left on the clock, for the next event.
    void PostEventHook() override
    {
        m_output.StopClock();
        m_output.Get().stopwatch.Aside([&] { FinishEvent(); });
    }

    void FinishEvent()
    {
        const uint32_t affected =
            m_event.key.m_context == ns3::Simulator::NO_CONTEXT ? AffectedRank() : NO_RANK;
        if (!m_event.isCancelled && IsRecordedHere(affected))
        {
            Record(affected == SEVERAL_RANKS);
        }
        else
        {
            Skip(affected == SEVERAL_RANKS);
        }
        for (const detail::Scheduled& removed : m_removed)
        {
            Cancel(m_causes.Take(removed));
        }
        m_effects.clear();
        m_messages.clear();
        m_removed.clear();
    }

    /// The rank whose nodes the present event has given events to, or made send.
    uint32_t AffectedRank()
    {
        uint32_t affected = m_messages.empty() ? NO_RANK : m_rank.number;
        for (const Event& effect : m_effects)
        {
            if (const uint32_t rank = RankOf(effect); rank != NO_RANK)
            {
                affected = affected == NO_RANK || affected == rank ? rank : SEVERAL_RANKS;
            }
        }
        return affected;
    }

    /// An event of no node may be one that a single rank has, as when `main` has an own node send
    /// at some time. So it goes to the rank that it has `affected`, and to rank 0 if to several.
    /// Any other goes with its cause, or failing that to its node's rank, or else to rank 0.
    bool IsRecordedHere(uint32_t affected)
    {
        if (affected == NO_RANK && m_event.cause != 0)
        {
            return true;
        }
        const uint32_t rank = affected == NO_RANK ? PlaceOf(m_event.key.m_context).rank : affected;
        return m_rank.number == (rank < m_rank.count ? rank : 0);
    }

    /// If the event `isRepeated`, what it schedules for another rank's node is recorded there.
    void Record(bool isRepeated)
    {
        Feed& feed = m_output.Get();
        const uint64_t id = ++m_count;
        const FeedOutput::Lp lp = LpOf(m_event.key.m_context);
        feed.HandledBy(m_event.handler);
        m_output.Add(id, lp, Steps(), m_event.cause, m_effects.size() + m_messages.size());
        for (const Event& effect : m_effects)
        {
            if (isRepeated && RankOf(effect) != m_rank.number && RankOf(effect) != NO_RANK)
            {
                feed.Sent(id, KeyOf(effect.key.m_context, NO_DEVICE, effect.key.m_ts));
            }
            else
            {
                m_causes.Add(ScheduledOf(effect), id);
            }
        }
        for (const uint64_t key : m_messages)
        {
            feed.Sent(id, key);
        }
    }

    /// If the event `isRepeated`, rank 0 has recorded it as the cause of this rank's nodes' events.
    void Skip(bool isRepeated)
    {
        Feed& feed = m_output.Get();
        if (!m_event.isCancelled)
        {
            feed.stopwatch.Take();
        }
        Cancel(m_event.cause);
        for (const Event& effect : m_effects)
        {
            if (isRepeated && RankOf(effect) == m_rank.number)
            {
                const uint64_t key = KeyOf(effect.key.m_context, NO_DEVICE, effect.key.m_ts);
                m_causes.Add(ScheduledOf(effect), FromOtherRank(key));
            }
        }
        for (const uint64_t key : m_messages)
        {
            feed.Sent(0, key);
        }
    }

    /// Only an event of this rank can be told that it has one effect fewer.
    void Cancel(uint64_t cause)
    {
        if (cause != 0 && cause != FromOtherRank(cause))
        {
            m_output.Cancel(cause);
        }
    }

    uint32_t RankOf(const Event& event)
    {
        return PlaceOf(event.key.m_context).rank;
    }

    /// A node whose system id is that of no rank counts as rank 0's.
    Place& PlaceOf(uint32_t context)
    {
        if (const auto known = m_places.find(context); known != m_places.end())
        {
            return known->second;
        }
        const auto nodes = ns3::Config::LookupMatches("/NodeList/*");
        std::for_each(nodes.Begin(), nodes.End(), [&](const ns3::Ptr<ns3::Object>& node) {
            ns3::UintegerValue rank;
            node->GetAttribute("SystemId", rank);
            m_places[detail::IdOf(*node)].rank = rank.Get() < m_rank.count ? rank.Get() : 0;
        });
        return m_places[context];
    }

    FeedOutput::Lp LpOf(uint32_t context)
    {
        auto& lp = PlaceOf(context).lp;
        if (!lp)
        {
            const std::string name = m_namer(context);
            lp = m_output.Declare(name.empty() ? detail::DefaultName(context) : name);
        }
        return *lp;
    }

    static inline RankRecorder* s_running = nullptr;

    FeedOutput m_output;
    Namer m_namer;
    std::string m_protocol;
    Rank m_rank;
    std::unordered_map<uint32_t, Place> m_places;
    detail::Causes m_causes;
    std::optional<uint32_t> m_arrivalHandler;
    /// How many events have been recorded.
    uint64_t m_count = 0;
    /// The present event, and what it has scheduled, sent to other ranks and removed.
    Executing m_event{};
    std::vector<Event> m_effects;
    std::vector<uint64_t> m_messages;
    std::vector<detail::Scheduled> m_removed;
};

} // namespace critpath

#endif // CRITPATH_RANK_RECORDER_H
