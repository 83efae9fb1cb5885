// Four busy nodes on a ring. Each option adds one habit that matters on ranks.

#include "ns3/core-module.h"
#include "ns3/network-module.h"
#include "ns3/point-to-point-module.h"

#include <chrono>
#include <set>

using namespace ns3;

namespace
{

std::set<std::string> g_habits;

bool
Has(const char* habit)
{
    return g_habits.count(habit) > 0;
}

/// ns-3 hears of this class only when a node first uses it.
class StampTag : public Tag
{
  public:
    static TypeId GetTypeId()
    {
        static const TypeId type = TypeId("StampTag").SetParent<Tag>().AddConstructor<StampTag>();
        return type;
    }

    [[nodiscard]] TypeId GetInstanceTypeId() const override
    {
        return GetTypeId();
    }

    [[nodiscard]] uint32_t GetSerializedSize() const override
    {
        return 0;
    }

    void Serialize(TagBuffer /* buffer */) const override
    {
    }

    void Deserialize(TagBuffer /* buffer */) override
    {
    }

    void Print(std::ostream& /* out */) const override
    {
    }
};

/// Sends at random times, and prints the sum of its draws once it has sent all.
class Sender : public Application
{
  public:
    explicit Sender(const Ptr<RandomVariableStream>& gaps)
        : m_gaps(gaps)
    {
    }

  private:
    void StartApplication() override
    {
        if (Has("late-streams"))
        {
            m_gaps = CreateObject<UniformRandomVariable>();
        }
        Send();
    }

    void Send()
    {
        const auto end = std::chrono::steady_clock::now() + std::chrono::microseconds(100);
        while (std::chrono::steady_clock::now() < end)
        {
        }
        const std::vector<uint8_t> bytes(Has("jumbo") ? 9000 : 100, 1);
        const Ptr<NetDevice> device = GetNode()->GetDevice(0);
        const auto packet = Create<Packet>(bytes.data(), bytes.size());
        if (Has("tags") && GetNode()->GetId() == 0)
        {
            packet->AddPacketTag(StampTag());
        }
        device->Send(packet, device->GetBroadcast(), 0x800);
        const double gap = m_gaps->GetValue();
        m_sum += gap;
        if (--m_left > 0)
        {
            Simulator::Schedule(Seconds(gap / 500), &Sender::Send, this);
            return;
        }
        std::printf("RESULT node %u drew %.9f\n", GetNode()->GetId(), m_sum);
        std::fflush(stdout);
    }

    Ptr<RandomVariableStream> m_gaps;
    int m_left = 500;
    double m_sum = 0;
};

// NOLINTBEGIN(performance-unnecessary-value-param): ns-3 fixes a callback's parameters.
bool
PrintArrival(Ptr<NetDevice> /* device */, Ptr<const Packet> packet, uint16_t, const Address&)
{
    std::printf("RESULT %u bytes arrived\n", packet->GetSize());
    std::fflush(stdout);
    return true;
}

bool
PrintStamp(Ptr<NetDevice> /* device */, Ptr<const Packet> packet, uint16_t, const Address&)
{
    StampTag stamp;
    if (packet->PeekPacketTag(stamp) && Simulator::Now() < MilliSeconds(20))
    {
        std::puts("RESULT a stamp arrived");
    }
    return true;
}
// NOLINTEND(performance-unnecessary-value-param)

void
RunOnce()
{
    NodeContainer nodes(4);
    PointToPointHelper links;
    links.SetDeviceAttribute("DataRate", StringValue("1Gbps"));
    links.SetChannelAttribute("Delay", StringValue("10ms"));
    const Ptr<RandomVariableStream> shared = CreateObject<UniformRandomVariable>();
    for (uint32_t node = 0; node < nodes.GetN(); ++node)
    {
        links.Install(nodes.Get(node), nodes.Get((node + 1) % nodes.GetN()));
        const Ptr<RandomVariableStream> own = CreateObject<UniformRandomVariable>();
        nodes.Get(node)->AddApplication(CreateObject<Sender>(Has("one-stream") ? shared : own));
    }
    if (Has("one-file"))
    {
        links.EnableAsciiAll(AsciiTraceHelper().CreateFileStream("all.tr"));
    }
    if (Has("sent-by-main"))
    {
        const Ptr<NetDevice> device = nodes.Get(0)->GetDevice(1);
        const Address all = device->GetBroadcast();
        Simulator::Schedule(Seconds(0.1), &NetDevice::Send, device, Create<Packet>(7), all, 0x800);
        nodes.Get(3)->GetDevice(1)->SetReceiveCallback(MakeCallback(&PrintArrival));
    }
    if (Has("tags"))
    {
        nodes.Get(1)->GetDevice(0)->SetReceiveCallback(MakeCallback(&PrintStamp));
    }
    if (Has("limit"))
    {
        Simulator::Stop(Seconds(1));
    }
    Simulator::Run();
    if (Has("clock"))
    {
        std::printf("RESULT it ended at %.9f\n", Simulator::Now().GetSeconds());
    }
    Simulator::Destroy();
}

} // namespace

int
main(int argc, char* argv[])
{
    CommandLine cmd;
    cmd.Parse(argc, argv);
    for (size_t index = 0; index < cmd.GetNExtraNonOptions(); ++index)
    {
        g_habits.insert(cmd.GetExtraNonOption(index));
    }
    if (Has("realtime"))
    {
        GlobalValue::Bind("SimulatorImplementationType", StringValue("ns3::RealtimeSimulatorImpl"));
    }
    RunOnce();
    if (Has("child") && std::system("env echo RESULT a child ran") != 0)
    {
        return EXIT_FAILURE;
    }
    if (Has("twice"))
    {
        RunOnce();
    }
}
