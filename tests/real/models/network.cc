// UDP flows over point-to-point links, for the checks against ns-3's own parallel runs.
//
// With --trace it is recorded. With --parallel it runs on the ranks of a header from `critpath
// partition`, by the steps at the top of that header.

#include "critpath-ns3.h"

#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/csma-module.h"
#include "ns3/internet-module.h"
#include "ns3/mpi-interface.h"
#include "ns3/point-to-point-module.h"

#include <chrono>
#include <iostream>
#include <random>

using namespace ns3;

/// `critpath::RankOf`, which is compiled apart so that a new mapping needs no new build of this
/// file.
uint32_t RankOf(uint32_t node);

namespace
{

constexpr uint32_t SIDE = 6;
constexpr uint32_t NODES = SIDE * SIDE;

class Network
{
  public:
    explicit Network(bool isParallel)
        : m_isParallel(isParallel)
    {
        for (uint32_t node = 0; node < NODES; ++node)
        {
            m_nodes.Add(CreateObject<Node>(isParallel ? RankOf(NodeList::GetNNodes()) : 0));
        }
        InternetStackHelper stack;
        stack.SetIpv6StackInstall(false);
        stack.Install(m_nodes);
    }

    void Link(uint32_t a, uint32_t b, const Time& delay)
    {
        PointToPointHelper link;
        link.SetDeviceAttribute("DataRate", StringValue("100Mbps"));
        link.SetChannelAttribute("Delay", TimeValue(delay));
        Address(link.Install(m_nodes.Get(a), m_nodes.Get(b)));
    }

    void Bus(uint32_t first, uint32_t count)
    {
        NodeContainer members;
        for (uint32_t node = first; node < first + count; ++node)
        {
            members.Add(m_nodes.Get(node));
        }
        CsmaHelper bus;
        bus.SetChannelAttribute("DataRate", StringValue("1Gbps"));
        Address(bus.Install(members));
    }

    /// Each node sends to one other, from `start` on.
    void AddFlows(const Time& start, uint32_t packetBytes)
    {
        Ipv4GlobalRoutingHelper::PopulateRoutingTables();
        std::mt19937 random(1);
        for (uint32_t id = 0; id < NODES; ++id)
        {
            const Ptr<Node> to = m_nodes.Get((id + 1 + random() % (NODES - 1)) % NODES);
            UdpClientHelper client(to->GetObject<Ipv4>()->GetAddress(1, 0).GetLocal(), 9);
            client.SetAttribute("MaxPackets", UintegerValue(UINT32_MAX));
            client.SetAttribute("PacketSize", UintegerValue(packetBytes));
            client.SetAttribute("Interval", TimeValue(NanoSeconds(1'000'000 + random() % 999'999)));
            const Ptr<Node> node = m_nodes.Get(id);
            if (!m_isParallel || node->GetSystemId() == MpiInterface::GetSystemId())
            {
                client.Install(node).Start(start + NanoSeconds(27'183 * id));
                UdpServerHelper(9).Install(node);
            }
        }
    }

  private:
    void Address(const NetDeviceContainer& devices)
    {
        m_addresses.Assign(devices);
        m_addresses.NewNetwork();
    }

    bool m_isParallel;
    NodeContainer m_nodes;
    Ipv4AddressHelper m_addresses{"10.0.0.0", "255.255.255.0"};
};

void
Wire(Network& network, const std::string& shape, const Time& delay, const Time& otherDelay)
{
    for (uint32_t node = 0; node < NODES; ++node)
    {
        const uint32_t column = node % SIDE;
        if (shape == "torus")
        {
            network.Link(node, node - column + (column + 1) % SIDE, delay);
            network.Link(node, (node + SIDE) % NODES, otherDelay);
        }
        else if (shape == "tree" && node > 0)
        {
            network.Link(node, (node - 1) / 2, delay);
        }
        else if (shape == "buses" && column == 0)
        {
            network.Bus(node, SIDE);
            network.Link(node, (node + SIDE + 1) % NODES, delay);
        }
        else if (shape == "one-bus" && node == 0)
        {
            network.Bus(0, NODES);
        }
    }
}

} // namespace

int
main(int argc, char** argv)
{
    std::string shape = "torus";
    std::string trace;
    bool isParallel = false;
    Time delay = MilliSeconds(1);
    Time otherDelay = MilliSeconds(1);
    Time start;
    Time length = Seconds(0.5);
    uint32_t packetBytes = 256;
    CommandLine options;
    options.AddValue("shape", "torus, tree, buses or one-bus", shape);
    options.AddValue("delay", "of the links", delay);
    options.AddValue("otherDelay", "of those between the rows of a torus", otherDelay);
    options.AddValue("start", "of the flows", start);
    options.AddValue("length", "of the flows", length);
    options.AddValue("bytes", "in a packet", packetBytes);
    options.AddValue("trace", "the file to record to", trace);
    options.AddValue("parallel", "run on MPI ranks", isParallel);
    options.Parse(argc, argv);
    if (isParallel)
    {
        MpiInterface::Enable(&argc, &argv);
    }
    else if (!trace.empty())
    {
        critpath::Record(trace);
    }

    Network network(isParallel);
    Wire(network, shape, delay, otherDelay);
    network.AddFlows(start, packetBytes);
    Simulator::Stop(start + length);
    const auto started = std::chrono::steady_clock::now();
    Simulator::Run();
    const std::chrono::duration<double> time = std::chrono::steady_clock::now() - started;
    std::cout << "\nrun time " + std::to_string(time.count()) + "\n" << std::flush;
    Simulator::Destroy();
    if (isParallel)
    {
        MpiInterface::Disable();
    }
}
