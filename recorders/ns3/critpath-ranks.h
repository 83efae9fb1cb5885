// Every rank builds the whole model, applications included, and so numbers its random streams as
// the sequential run did. A node of another rank is initialised, and then does nothing.

#if __has_include("ns3/mpi-interface.h")

#include "ns3/abort.h"
#include "ns3/channel.h"
#include "ns3/global-value.h"
#include "ns3/mpi-interface.h"
#include "ns3/net-device.h"
#include "ns3/node-list.h"
#include "ns3/node.h"
#include "ns3/object-factory.h"
#include "ns3/rng-stream.h"
#include "ns3/scheduler.h"
#include "ns3/simulator-impl.h"
#include "ns3/simulator.h"
#include "ns3/string.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <cstdlib>
#include <dlfcn.h>
#include <unordered_map>

namespace critpath
{
namespace ranks
{

inline bool g_isDistributed = false;
inline bool g_isRunning = false;

inline bool
IsForeign(uint32_t context)
{
    return g_isDistributed && context != ns3::Simulator::NO_CONTEXT &&
           RankOf(context) != ns3::MpiInterface::GetSystemId();
}

/// The usual scheduler, but it places each new node, and cancels the events of other ranks' nodes.
class Scheduler : public ns3::Scheduler
{
  public:
    static ns3::TypeId GetTypeId()
    {
        static const ns3::TypeId type = ns3::TypeId("critpath::Scheduler")
                                            .SetParent<ns3::Scheduler>()
                                            .AddConstructor<Scheduler>();
        return type;
    }

    Scheduler()
    {
        ns3::StringValue usual;
        ns3::GlobalValue::GetValueByName("SchedulerType", usual);
        m_events = ns3::ObjectFactory(usual.Get()).Create<ns3::Scheduler>();
    }

    void Insert(const Event& event) override
    {
        // A node's constructor schedules its initialisation, which is its first event.
        if (event.key.m_context == m_nodes && m_nodes < ns3::NodeList::GetNNodes())
        {
            ns3::TypeId::AttributeInformation rank;
            ns3::Node::GetTypeId().LookupAttributeByName("SystemId", &rank);
            rank.accessor->Set(ns3::PeekPointer(ns3::NodeList::GetNode(m_nodes)),
                               ns3::UintegerValue(RankOf(m_nodes)));
            ++m_nodes;
        }
        else if (IsForeign(event.key.m_context))
        {
            event.impl->Cancel();
        }
        m_events->Insert(event);
    }

    [[nodiscard]] bool IsEmpty() const override
    {
        return m_events->IsEmpty();
    }

    [[nodiscard]] Event PeekNext() const override
    {
        return m_events->PeekNext();
    }

    Event RemoveNext() override
    {
        return m_events->RemoveNext();
    }

    void Remove(const Event& event) override
    {
        m_events->Remove(event);
    }

  private:
    ns3::Ptr<ns3::Scheduler> m_events;
    uint32_t m_nodes = 0;
};

/// The number of the next stream that `context` makes during the run. Beyond the recorded ones, it
/// is one that no other node gets.
inline uint64_t
NextLateStream(uint32_t context)
{
    static std::unordered_map<uint32_t, uint64_t> made;
    const uint64_t count = made[context]++;
    const auto isBefore = [](const LateStream& late, uint32_t node) { return late.node < node; };
    const auto* first =
        std::lower_bound(LATE_STREAMS.begin(), LATE_STREAMS.end(), context, isBefore);
    const bool isRecorded =
        count < static_cast<uint64_t>(LATE_STREAMS.end() - first) && first[count].node == context;
    return isRecorded ? first[count].number : uint64_t{1} << 62 | uint64_t{context} << 30 | count;
}

/// For each stream that nodes of several ranks share, the one that this rank's nodes draw from in
/// its place. The ranks would otherwise all draw the same numbers.
inline std::unordered_map<const void*, ns3::RngStream>&
StandIns()
{
    static auto* const streams = new std::unordered_map<const void*, ns3::RngStream>;
    return *streams;
}

// These three take the place of functions in ns-3's shared libraries, and then call them.

#define CRITPATH_NEW_STREAM "_ZN3ns39RngStreamC1Ejmm"
#define CRITPATH_DRAW "_ZN3ns39RngStream7RandU01Ev"
#define CRITPATH_SEND "_ZN3ns312MpiInterface10SendPacketENS_3PtrINS_6PacketEEERKNS_4TimeEjj"

void NewStream(void* stream, uint32_t seed, uint64_t number, uint64_t run) asm(CRITPATH_NEW_STREAM);
double Draw(void* stream) asm(CRITPATH_DRAW);
void Send(void* packet, const void* time, uint32_t node, uint32_t device) asm(CRITPATH_SEND);

template <class Function>
Function*
Original(const char* symbol)
{
    return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, symbol));
}

__attribute__((used)) inline void
NewStream(void* stream, uint32_t seed, uint64_t number, uint64_t run)
{
    static const auto original = Original<decltype(NewStream)>(CRITPATH_NEW_STREAM);
    StandIns().erase(stream);
    if (g_isRunning && number >> 63 == 0)
    {
        number = NextLateStream(ns3::Simulator::GetContext());
    }
    original(stream, seed, number, run);
    if (g_isDistributed && std::binary_search(SHARED_STREAMS.begin(), SHARED_STREAMS.end(), number))
    {
        const uint64_t unused = uint64_t{1} << 61 | uint64_t{ns3::MpiInterface::GetSystemId()}
                                                        << 32;
        static uint64_t count = 0;
        ns3::RngStream standIn = *static_cast<ns3::RngStream*>(stream);
        original(&standIn, seed, unused + count++, run);
        StandIns().emplace(stream, standIn);
    }
}

__attribute__((used)) inline double
Draw(void* stream)
{
    static const auto original = Original<decltype(Draw)>(CRITPATH_DRAW);
    if (!SHARED_STREAMS.empty() && g_isRunning)
    {
        const auto standIn = StandIns().find(stream);
        stream = standIn == StandIns().end() ? stream : &standIn->second;
    }
    return original(stream);
}

/// An event of no node runs on every rank, and may make a node of another rank send.
__attribute__((used)) inline void
Send(void* packet, const void* time, uint32_t node, uint32_t device)
{
    static const auto original = Original<decltype(Send)>(CRITPATH_SEND);
    const auto receiver = ns3::NodeList::GetNode(node)->GetDevice(device);
    const auto link = receiver->GetChannel();
    if (!IsForeign(link->GetDevice(link->GetDevice(0) == receiver ? 1 : 0)->GetNode()->GetId()))
    {
        original(packet, time, node, device);
    }
}

/// The first event. It refuses a model whose ranks would lose each other's packets in silence.
inline void
BeginRun()
{
    g_isRunning = true;
    for (auto node = ns3::NodeList::Begin(); node != ns3::NodeList::End(); ++node)
    {
        const uint32_t id = (*node)->GetId();
        NS_ABORT_MSG_IF((*node)->GetSystemId() != RankOf(id),
                        "critpath: choose a scheduler by SchedulerType, and not by SetScheduler");
        for (uint32_t device = 0; device < (*node)->GetNDevices(); ++device)
        {
            const auto channel = (*node)->GetDevice(device)->GetChannel();
            const auto first =
                channel && channel->GetNDevices() > 0 ? channel->GetDevice(0) : nullptr;
            NS_ABORT_MSG_IF(first && RankOf(first->GetNode()->GetId()) != RankOf(id) &&
                                channel->GetInstanceTypeId().GetName() !=
                                    "ns3::PointToPointRemoteChannel",
                            "critpath: a link from node "
                                << id << " to another rank has to be made by PointToPointHelper");
        }
    }
}

} // namespace ranks

/// Starts MPI, and has each node that is made from now on run on its rank.
inline void
Distribute(int* argc = nullptr, char*** argv = nullptr)
{
    ns3::StringValue engine;
    ns3::GlobalValue::GetValueByName("SimulatorImplementationType", engine);
    if (engine.Get() == "ns3::DefaultSimulatorImpl")
    {
        engine.Set(ENGINE);
        ns3::GlobalValue::Bind("SimulatorImplementationType", engine);
    }
    ns3::MpiInterface::Enable(argc, argv);
    std::atexit([] { ns3::MpiInterface::IsEnabled() ? ns3::MpiInterface::Disable() : void(); });
    NS_ABORT_MSG_IF(ns3::MpiInterface::GetSize() != RANKS,
                    "critpath: this mapping is for mpirun -np " << RANKS);
    NS_ABORT_MSG_IF(ns3::Simulator::GetImplementation()->GetInstanceTypeId().GetName() !=
                        engine.Get(),
                    "critpath: call Distribute before the first node or event");
    ranks::g_isDistributed = true;
    ns3::Simulator::SetScheduler(ns3::ObjectFactory(ranks::Scheduler::GetTypeId().GetName()));
    ns3::Simulator::ScheduleNow(&ranks::BeginRun);
}

} // namespace critpath

#endif
