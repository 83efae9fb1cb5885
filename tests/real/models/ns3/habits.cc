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
        device->Send(Create<Packet>(bytes.data(), bytes.size()), device->GetBroadcast(), 0x800);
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
    if (Has("limit"))
    {
        Simulator::Stop(Seconds(1));
    }
    Simulator::Run();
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
    RunOnce();
    if (Has("twice"))
    {
        RunOnce();
    }
}
