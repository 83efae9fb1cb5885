// Records each run of an OMNeT++ 6 program for `critpath record`, by standing where its event log
// does. It is put there as the network is set up, and not by `eventlogmanager-class`, since options
// would show in the model's result files. In a parallel run, each rank records its own part.

#include "critpath-conduct.h"
#include "critpath-ending.h"
#include "critpath-mail.h"
#include "critpath-modules.h"
#include "critpath-protocol.h"
#include "critpath-relay.h"
#include "critpath-run.h"
#include "critpath-timings.h"

#include <cstdint>
#include <optional>
#include <unordered_set>
#include <vector>

#if OMNETPP_VERSION < 0x0600
#error "critpath records OMNeT++ 6; for an earlier one, give it the event log"
#endif

namespace critpath
{
namespace
{

const std::vector<std::string> PROCESS_FACTS = ProcessFacts(Arguments());

/// An event costs the time from its hook to the next one, or until its rank turns to the protocol.
/// Meanwhile the other hooks only count, and those that are rare and have more to do stop the
/// clock.
class Recorder final : public Relay, public ProtocolListener
{
  public:
    Recorder(cIEventlogManager* log, bool isLogOn)
        : Relay(log, isLogOn),
          m_stepsPerSecond(static_cast<double>(SimTime::getScale()))
    {
        for (const std::string& fact : PROCESS_FACTS)
        {
            m_modules.Fact(fact);
        }
        DescribeRun(m_modules);
        for (int stream = 0; stream < Envir().getNumRNGs(); ++stream)
        {
            Envir().rngs[stream] = m_conduct.streams.Watch(Envir().rngs[stream], stream);
        }
        Conduct::s_watching = &m_conduct;
        ProtocolListener::s_current = this;
    }

    void NoteBuilt()
    {
        const Stages::Interlude describing(NOBODY);
        m_modules.DescribeModules();
        m_conduct.contacts.WatchParameters();
        m_conduct.inet.NoteUnaddressed();
    }

    void BeginEvents()
    {
        Conduct::s_watching = nullptr;
        Stages::Get().TurnTo(NOBODY);
        const std::string label = Variable(CFGVAR_CONFIGNAME) + " #" + Variable(CFGVAR_RUNNUMBER);
        m_feed = std::make_shared<Feed>("omnetpp", label, ThisRank());
        Stages::Get().EndSetUp(m_feed);
        Vectors::s_modules = &m_modules;
        m_modules.SendTo(*m_feed);
        m_modules.DescribeLinks();
        m_conduct.inet.Describe(m_modules);
        m_conduct.Report(m_modules);
        m_feed->SetState(Feed::State::RUNNING);
        m_areEventsRunning = true;
        Conduct::s_watching = &m_conduct;
    }

    /// The modules have finished, or the run has failed.
    void Close()
    {
        ProtocolListener::s_current = nullptr;
        Vectors::s_stopwatch = nullptr;
        if (std::exchange(Conduct::s_watching, nullptr))
        {
            const Stages::Interlude reporting(NOBODY);
            m_conduct.Report(m_modules);
        }
        m_feed.reset();
    }

    /// As in the event log, only messages are events. Any other adds to the cost of the one before.
    void simulationEvent(cEvent* event) override
    {
        m_isMessage = event->isMessage();
        if (m_areEventsRunning && m_isMessage)
        {
            m_feed->stopwatch.Aside([&] {
                FinishEvent();
                const auto* message = static_cast<cMessage*>(event);
                cModule* module = message->getArrivalModule();
                m_event = {getSimulation()->getEventNumber(),
                           m_mail.TakeCause(message),
                           static_cast<double>(event->getArrivalTime().raw()) / m_stepsPerSecond,
                           m_modules.LpOf(module),
                           module};
            });
        }
        StartClock();
        Relay::simulationEvent(event);
    }

    void Synchronise() override
    {
        StopClock();
    }

    void BeginDeparture(cMessage* message, cGate* gate) override
    {
        if (m_mail.IsArriving())
        {
            m_mail.CheckForwarding(gate);
            return;
        }
        StopClock();
        m_effects += m_isMessage ? 1 : 0;
        m_mail.NoteDeparture(gate, m_event && m_isMessage ? m_event->number : 0);
        SamplePacking(message, gate);
    }

    void EndDeparture() override
    {
        if (!m_mail.IsArriving())
        {
            StartClock();
        }
    }

    void BeginArrival(cGate* gate) override
    {
        m_mail.BeginArrival(gate);
    }

    void EndArrival() override
    {
        m_mail.EndArrival();
    }

    void messageScheduled(cMessage* message) override
    {
        m_effects += m_isMessage ? 1 : 0;
        Relay::messageScheduled(message);
    }

    using Relay::messageSendHop;

    void messageSendHop(cMessage* message, cGate* from, const ChannelResult& result) override
    {
        m_mayCrossRanks = m_mayCrossRanks || result.delay > SIMTIME_ZERO;
        Relay::messageSendHop(message, from, result);
    }

    void beginSend(cMessage* message, const SendOptions& options) override
    {
        m_mayCrossRanks = false;
        Relay::beginSend(message, options);
    }

    void endSend(cMessage* message) override
    {
        if (m_mail.IsArriving())
        {
            m_mail.NoteDelivery(message);
        }
        else
        {
            m_effects += m_isMessage ? 1 : 0;
            if (m_mayCrossRanks)
            {
                SamplePacking(message, message->getArrivalGate());
            }
        }
        Relay::endSend(message);
    }

    void messageCancelled(cMessage* message) override
    {
        if (m_event)
        {
            m_cancelled.push_back(message->getPreviousEventNumber());
        }
        Relay::messageCancelled(message);
    }

    void messageSendDirect(cMessage* message, cGate* to, const ChannelResult& result) override
    {
        if (IsInEvent() && message->getSenderModule())
        {
            m_ties.push_back({message->getSenderModule(), to->getOwnerModule(), false});
        }
        Relay::messageSendDirect(message, to, result);
    }

    /// However deeply calls nest, they all run as part of one event, so its module is the caller.
    void componentMethodBegin(cComponent* from,
                              cComponent* to,
                              const char* format,
                              va_list values) override
    {
        if (IsInEvent() && to->isModule() && to != m_event->module)
        {
            m_ties.push_back({m_event->module, static_cast<cModule*>(to), true});
        }
        else if (IsOutsideEvents() && from && from->isModule() && to->isModule() &&
                 !IsCallOfInitialize(format))
        {
            auto *caller = static_cast<cModule*>(from), *callee = static_cast<cModule*>(to);
            m_conduct.contacts.NoteUse(Contacts::CALL, caller, callee);
        }
        Relay::componentMethodBegin(from, to, format, values);
    }

    void moduleCreated(cModule* module) override
    {
        if (IsInEvent())
        {
            Untimed([&] { m_modules.NoteCreation(module, m_event->module); });
        }
        else if (IsOutsideEvents())
        {
            m_conduct.contacts.Note(Contacts::CREATION, Actor(), module);
        }
        Relay::moduleCreated(module);
    }

    /// OMNeT++ joins its partitions once, at the start, so a later connection cannot be cut.
    void connectionCreated(cGate* from) override
    {
        cModule *first = from->getOwnerModule(), *second = from->getNextGate()->getOwnerModule();
        if (IsInEvent())
        {
            Untimed([&] { m_modules.Tie(first, second, "creation"); });
        }
        else if (IsOutsideEvents())
        {
            m_conduct.contacts.Note(Contacts::CREATION, Actor(), first);
            m_conduct.contacts.Note(Contacts::CREATION, Actor(), second);
        }
        Relay::connectionCreated(from);
    }

    void connectionDeleted(cGate* from) override
    {
        if (Conduct* conduct = Conduct::OfModel())
        {
            conduct->contacts.NoteLinkChange(from);
        }
        Relay::connectionDeleted(from);
    }

    void moduleDeleted(cModule* module) override
    {
        if (Conduct::s_watching && !m_feed)
        {
            // The contacts of set-up wait for its end, when it is known which the export mends.
            m_modules.NodeOf(module);
            m_conduct.contacts.SettleLookUp();
        }
        else if (Conduct::s_watching)
        {
            Untimed([&] {
                TakeTiesAndContacts();
                m_modules.NoteDeletion(module);
            });
        }
        if (m_event && m_event->module == module)
        {
            m_event->module = nullptr;
        }
        Relay::moduleDeleted(module);
    }

    /// The events are over, by the model's own end, by an error, or by a signal or a time limit.
    void endRun(bool isError, int code, const char* text) override
    {
        if (std::exchange(m_areEventsRunning, false))
        {
            cModule* last = m_event ? m_event->module : nullptr;
            FinishEvent();
            const Ending ending{isError, code, text};
            if (!ending.IsCutShort())
            {
                m_feed->SetState(Feed::State::COMPLETE);
                ending.Describe(m_modules, last);
            }
            m_conduct.packing.Report(m_modules);
            Stages::Get().Report("output");
            if (ending.IsCutShort())
            {
                // A rank then writes out all that it has gathered.
                m_feed->SetState(Feed::State::RUNNING);
            }
            Stages::Get().TurnTo(REPEATED);
        }
        Relay::endRun(isError, code, text);
    }

  private:
    struct Executing
    {
        eventnumber_t number;
        uint64_t cause;
        double time;
        uint32_t lp;
        /// None once it has deleted itself.
        cModule* module;
    };

    /// A call or a direct send.
    struct Tie
    {
        cModule* from;
        cModule* to;
        bool isCall;
    };

    using Call = std::pair<uint32_t, uint32_t>;

    [[nodiscard]] bool IsInEvent() const
    {
        return m_event && m_event->module;
    }

    /// Whether the model's own code is running in `initialize()` or `finish()`.
    [[nodiscard]] bool IsOutsideEvents() const
    {
        return Conduct::s_watching && !m_event && !IsBuilding();
    }

    /// The kernel enters each module's `initialize()` as if the network had called it.
    static bool IsCallOfInitialize(const char* format)
    {
        return format && std::strcmp(format, "initialize(%d)") == 0;
    }

    void SamplePacking(cMessage* message, const cGate* end)
    {
        if (Conduct::s_watching)
        {
            const auto untimed = [&](const auto& work) { Untimed(work); };
            m_conduct.packing.NoteSend(message, end, m_conduct.contacts, m_modules, untimed);
        }
    }

    /// Goes on timing the latest event, if there is one.
    void StartClock()
    {
        if (m_event && !std::exchange(m_isTiming, true))
        {
            Vectors::s_stopwatch = &m_feed->stopwatch;
            m_feed->stopwatch.Start();
        }
    }

    void StopClock()
    {
        if (std::exchange(m_isTiming, false))
        {
            m_feed->stopwatch.Stop();
            Vectors::s_stopwatch = nullptr;
        }
    }

    /// Does the recorder's own `work`, which is neither timed nor watched.
    template <class Work> void Untimed(const Work& work)
    {
        Conduct* watching = std::exchange(Conduct::s_watching, nullptr);
        if (m_isTiming)
        {
            StopClock();
            work();
            StartClock();
        }
        else
        {
            const Stages::Interlude working(NOBODY);
            work();
        }
        Conduct::s_watching = watching;
    }

    void FinishEvent()
    {
        if (m_event)
        {
            StopClock();
            TakeTiesAndContacts();
            const auto [number, cause, time, lp, module] = *std::exchange(m_event, std::nullopt);
            m_feed->HandledBy(m_modules.HandlerOf(lp));
            m_feed->Event(number, lp, time, cause, m_effects);
            for (const eventnumber_t cancelled : m_cancelled)
            {
                m_feed->Cancel(cancelled);
            }
            ListCalls();
            if (m_feed->IsReportDue())
            {
                m_conduct.packing.Report(m_modules);
            }
        }
        m_mail.ReportDepartures(*m_feed);
        m_effects = 0;
        m_cancelled.clear();
    }

    void TakeTiesAndContacts()
    {
        for (const auto [from, to, isCall] : m_ties)
        {
            // Each partition has a copy of the network's own module.
            if (!isCall || to->getParentModule())
            {
                m_modules.Tie(from, to, isCall ? "direct-call" : "direct-send");
            }
            const auto touched = isCall ? m_modules.Touched(m_event->lp, to) : std::nullopt;
            if (touched && *touched != m_event->lp)
            {
                m_calls.emplace_back(m_event->lp, *touched);
            }
        }
        m_ties.clear();
        m_conduct.Report(m_modules);
    }

    /// The trace has the first call between each two LPs, and of the rest as many as it has room
    /// for.
    void ListCalls()
    {
        constexpr int64_t EVENTS_PER_CALL = 4;
        ++m_roomForCalls;
        for (const auto& [caller, callee] : m_calls)
        {
            if (m_called.insert(uint64_t{caller} << 32 | callee).second || m_roomForCalls > 0)
            {
                m_feed->DirectCall(caller, callee);
                m_roomForCalls -= EVENTS_PER_CALL;
            }
        }
        m_calls.clear();
    }

    /// The recorder has it from the first event until the modules have finished.
    std::shared_ptr<Feed> m_feed;
    Modules m_modules;
    Conduct m_conduct;
    Mail m_mail;
    bool m_areEventsRunning = false;
    /// Whether the message being sent has passed a channel with a delay.
    bool m_mayCrossRanks = false;
    double m_stepsPerSecond;
    std::optional<Executing> m_event;
    bool m_isTiming = false;
    bool m_isMessage = false;
    uint32_t m_effects = 0;
    std::vector<eventnumber_t> m_cancelled;
    std::vector<Tie> m_ties;
    std::vector<Call> m_calls;
    std::unordered_set<uint64_t> m_called;
    int64_t m_roomForCalls = 1 << 12;
};

/// Puts a recorder in the event log's place as each run starts. OMNeT++ deletes it before the next.
class Installer : public cISimulationLifecycleListener
{
    void lifecycleEvent(SimulationLifecycleEventType type, cObject* /* details */) override
    {
        if (type == LF_ON_STARTUP && IsOnRanks())
        {
            ProtocolStages::LeaveOut();
        }
        else if (type == LF_PRE_NETWORK_SETUP)
        {
            Stages::Get().BeginRun();
            const Stages::Interlude installing(NOBODY);
            m_recorder = HasEnoughRuns() ? nullptr : Install();
        }
        else if (m_recorder && type == LF_POST_NETWORK_SETUP)
        {
            m_recorder->NoteBuilt();
        }
        else if (m_recorder && type == LF_ON_SIMULATION_START)
        {
            m_recorder->BeginEvents();
        }
        else if (type == LF_POST_NETWORK_FINISH)
        {
            // Each rank writes the rest of its own vectors, and deletes its own modules.
            Stages::Get().TurnTo(DIVIDED);
        }
        else if (m_recorder && type == LF_ON_RUN_END)
        {
            std::exchange(m_recorder, nullptr)->Close();
        }
        else if (type == LF_POST_NETWORK_DELETE)
        {
            Stages::Get().TurnTo(REPEATED);
            Stages::Get().Report("finish");
        }
    }

    static Recorder* Install()
    {
        auto* envir = dynamic_cast<envir::EnvirBase*>(getEnvir());
        if (envir == nullptr || envir->isGUI())
        {
            GiveUp("only a run under Cmdenv can be recorded: give -u Cmdenv");
        }
        if (IsOnRanks() && !UsesNullMessages())
        {
            GiveUp("a parallel run can be recorded only if its parsim-synchronization-class is "
                   "cNullMessageProtocol, or is derived from that");
        }
        auto* recorder = new Recorder(envir->eventlogManager, envir->recordEventlog);
        envir->eventlogManager = recorder;
        envir->recordEventlog = true;
        return recorder;
    }

    Recorder* m_recorder = nullptr;
};

} // namespace
} // namespace critpath

EXECUTE_ON_STARTUP(omnetpp::getEnvir()->addLifecycleListener(new critpath::Installer))
