// The model of hop.h in ns-3, on bare point-to-point devices. The end of a transmission is an event
// too. With an engine's name as its argument it runs on ranks, each with a block of the nodes.

#include "hop.h"

#include "ns3/core-module.h"
#include "ns3/mpi-interface.h"
#include "ns3/node.h"
#include "ns3/point-to-point-helper.h"

using namespace ns3;

namespace
{

/// PPP carries only IP.
constexpr uint16_t IPV4 = 0x0800;

class Hop
{
  public:
    Hop(uint32_t index, uint32_t rank)
        : m_model(hop::TheNetwork().nodes[index]),
          m_dice(index),
          m_node(CreateObject<Node>(rank))
    {
    }

    void Connect(std::vector<Hop>& all)
    {
        PointToPointHelper helper;
        helper.SetDeviceAttribute("DataRate", StringValue("1Gbps"));
        for (const hop::Link& link : m_model.links)
        {
            helper.SetChannelAttribute("Delay", TimeValue(NanoSeconds(link.delay)));
            const NetDeviceContainer ends = helper.Install(m_node, all[link.to].m_node);
            ends.Get(0)->TraceConnectWithoutContext("PhyTxEnd", MakeCallback(&Hop::Sent, this));
            ends.Get(1)->SetReceiveCallback(MakeCallback(&Hop::Receive, &all[link.to]));
            m_devices.Add(ends.Get(0));
        }
    }

    void Start()
    {
        if (m_model.interval > 0 && m_node->GetSystemId() == Simulator::GetSystemId())
        {
            SetTimer();
        }
    }

  private:
    void SetTimer()
    {
        const Time pause = NanoSeconds(m_dice.Pause(m_model.interval));
        Simulator::ScheduleWithContext(m_node->GetId(), pause, &Hop::Make, this);
    }

    void Make()
    {
        SetTimer();
        Pass(static_cast<uint8_t>(m_model.hops));
    }

    // NOLINTNEXTLINE(performance-unnecessary-value-param): ns-3 fixes the signature.
    bool Receive(Ptr<NetDevice>, Ptr<const Packet> packet, uint16_t, const Address&)
    {
        uint8_t hopsLeft = 0;
        packet->CopyData(&hopsLeft, 1);
        Pass(hopsLeft);
        return true;
    }

    // NOLINTNEXTLINE(performance-unnecessary-value-param): ns-3 fixes the signature.
    void Sent(Ptr<const Packet>)
    {
        hop::Work(m_model.cost);
    }

    void Pass(uint8_t hopsLeft)
    {
        hop::Work(m_model.cost);
        if (hopsLeft-- > 0 && m_devices.GetN() > 0)
        {
            const Ptr<NetDevice> device = m_devices.Get(m_dice.Below(m_devices.GetN()));
            device->Send(Create<Packet>(&hopsLeft, 1), device->GetBroadcast(), IPV4);
        }
    }

    const hop::Node& m_model;
    hop::Dice m_dice;
    Ptr<Node> m_node;
    NetDeviceContainer m_devices;
};

} // namespace

int
main(int argc, char** argv)
{
    const bool isParallel = argc > 1;
    if (isParallel)
    {
        GlobalValue::Bind("SimulatorImplementationType", StringValue(argv[1]));
        MpiInterface::Enable(&argc, &argv);
    }
    const uint32_t ranks = isParallel ? MpiInterface::GetSize() : 1;
    const uint32_t count = hop::TheNetwork().nodes.size();
    std::vector<Hop> all;
    all.reserve(count);
    for (uint32_t index = 0; index < count; ++index)
    {
        all.emplace_back(index, index * ranks / count);
    }
    for (Hop& node : all)
    {
        node.Connect(all);
        node.Start();
    }
    Simulator::Stop(NanoSeconds(hop::TheNetwork().end));
    hop::StartClocks();
    Simulator::Run();
    Simulator::Destroy();
    if (isParallel)
    {
        MpiInterface::Disable();
    }
}
