// Records each run of an OMNeT++ 6 program for `critpath record`, by standing where its event log
// does. It is put there when the events begin, and not by `eventlogmanager-class`, since options
// would show in the model's result files.

#include "critpath-modules.h"
#include "critpath-relay.h"
#include "envir/envirbase.h"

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

/// An event costs the time from its hook to the next one. Meanwhile the other hooks only count, and
/// those that are rare and have more to do stop the clock.
class Recorder final : public Relay
{
  public:
    Recorder(cIEventlogManager* log, bool isLogOn, const std::string& label)
        : Relay(log, isLogOn),
          m_feed(std::in_place, "omnetpp", label),
          m_modules(*m_feed),
          m_stepsPerSecond(static_cast<double>(SimTime::getScale()))
    {
        m_modules.DescribeLinks(*getSimulation());
    }

    /// As in the event log, only messages are events. Any other adds to the cost of the one before.
    void simulationEvent(cEvent* event) override
    {
        m_isMessage = event->isMessage();
        if (m_feed && m_isMessage)
        {
            FinishEvent();
            cModule* module = static_cast<cMessage*>(event)->getArrivalModule();
            m_event = {getSimulation()->getEventNumber(),
                       event->getPreviousEventNumber(),
                       static_cast<double>(event->getArrivalTime().raw()) / m_stepsPerSecond,
                       m_modules.LpOf(module),
                       module};
            m_feed->stopwatch.Start();
        }
        Relay::simulationEvent(event);
    }

    void messageScheduled(cMessage* message) override
    {
        m_effects += m_isMessage ? 1 : 0;
        Relay::messageScheduled(message);
    }

    void endSend(cMessage* message) override
    {
        m_effects += m_isMessage ? 1 : 0;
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
            m_contacts.push_back({message->getSenderModule(), to->getOwnerModule(), false});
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
            m_contacts.push_back({m_event->module, static_cast<cModule*>(to), true});
        }
        Relay::componentMethodBegin(from, to, format, values);
    }

    void moduleCreated(cModule* module) override
    {
        if (IsInEvent())
        {
            Untimed([&] { m_modules.NoteCreation(module, m_event->module); });
        }
        Relay::moduleCreated(module);
    }

    /// OMNeT++ joins its partitions once, at the start, so a later connection cannot be cut.
    void connectionCreated(cGate* from) override
    {
        if (IsInEvent())
        {
            cModule* to = from->getNextGate()->getOwnerModule();
            Untimed([&] { m_modules.Tie(from->getOwnerModule(), to, "creation"); });
        }
        Relay::connectionCreated(from);
    }

    void moduleDeleted(cModule* module) override
    {
        if (m_event)
        {
            Untimed([&] {
                TakeContacts();
                m_modules.NoteDeletion(module);
            });
            m_event->module = module == m_event->module ? nullptr : m_event->module;
        }
        Relay::moduleDeleted(module);
    }

    /// The events are over, by the model's own end, by an error, or by a signal or a time limit.
    void endRun(bool isError, int code, const char* text) override
    {
        if (m_feed)
        {
            FinishEvent();
            const bool isCutShort =
                isError || code == E_REALTIME || std::strstr(text, "SIGINT") != nullptr;
            m_feed->SetState(isCutShort ? Feed::State::RUNNING : Feed::State::COMPLETE);
            m_feed.reset();
        }
        Relay::endRun(isError, code, text);
    }

  private:
    struct Executing
    {
        eventnumber_t number;
        eventnumber_t cause;
        double time;
        uint32_t lp;
        /// None once it has deleted itself.
        cModule* module;
    };

    /// A call or a direct send.
    struct Contact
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

    template <class Work> void Untimed(const Work& work)
    {
        m_feed->stopwatch.Stop();
        work();
        m_feed->stopwatch.Start();
    }

    void FinishEvent()
    {
        if (m_event)
        {
            m_feed->stopwatch.Stop();
            TakeContacts();
            const auto [number, cause, time, lp, module] = *std::exchange(m_event, std::nullopt);
            m_feed->Event(number, lp, time, std::max<eventnumber_t>(cause, 0), m_effects);
            for (const eventnumber_t cancelled : m_cancelled)
            {
                m_feed->Cancel(cancelled);
            }
            ListCalls();
        }
        m_effects = 0;
        m_cancelled.clear();
    }

    void TakeContacts()
    {
        for (const auto [from, to, isCall] : m_contacts)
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
        m_contacts.clear();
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

    /// None once the events are over, and `m_modules` is then not used.
    std::optional<Feed> m_feed;
    Modules m_modules;
    double m_stepsPerSecond;
    std::optional<Executing> m_event;
    bool m_isMessage = false;
    uint32_t m_effects = 0;
    std::vector<eventnumber_t> m_cancelled;
    std::vector<Contact> m_contacts;
    std::vector<Call> m_calls;
    std::unordered_set<uint64_t> m_called;
    int64_t m_roomForCalls = 1 << 12;
};

/// Puts a recorder in the event log's place as each run starts. OMNeT++ deletes it before the next.
class Installer : public cISimulationLifecycleListener
{
    void lifecycleEvent(SimulationLifecycleEventType type, cObject* /* details */) override
    {
        auto* envir = dynamic_cast<envir::EnvirBase*>(getEnvir());
        if (type != LF_ON_SIMULATION_START || envir == nullptr)
        {
            return;
        }
        if (envir->getParsimNumPartitions() > 0 || envir->isGUI())
        {
            NoteTrouble("only a sequential run under Cmdenv can be recorded: give -u Cmdenv, and "
                        "leave parallel-simulation off");
            return;
        }
        const auto variable = [&](const char* name) {
            return std::string(envir->getConfigEx()->getVariable(name));
        };
        const std::string label = variable(CFGVAR_CONFIGNAME) + " #" + variable(CFGVAR_RUNNUMBER);
        envir->eventlogManager = new Recorder(envir->eventlogManager, envir->recordEventlog, label);
        envir->recordEventlog = true;
    }
};

} // namespace
} // namespace critpath

EXECUTE_ON_STARTUP(omnetpp::getEnvir()->addLifecycleListener(new critpath::Installer))
