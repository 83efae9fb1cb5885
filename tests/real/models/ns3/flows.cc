// Traffic that FlowMonitor watches, on a choice of topologies. It knows nothing of MPI. It prints
// each flow, and writes flows.xml. All links are alike and all senders start at once, so many
// events are simultaneous.

#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/flow-monitor-module.h"
#include "ns3/internet-module.h"
#include "ns3/network-module.h"
#include "ns3/point-to-point-module.h"

using namespace ns3;

/// With `--budget`, the receivers of all nodes count here, and the senders slow when it is spent.
uint64_t g_bytesReceived = 0;

namespace
{

constexpr uint16_t PORT = 5000;

struct Options
{
    std::string shape = "ring";
    std::string traffic = "mixed";
    uint32_t routers = 6;
    uint32_t bytes = 1000;
    uint32_t steps = 1;
    uint32_t runs = 1;
    uint64_t budget = 0;
    double stop = 0.5;
    double loss = 0;
    double patience = 10;
    bool ipv6 = false;
    bool pcap = false;
};

/// The pairs of routers that are linked.
std::vector<std::pair<uint32_t, uint32_t>>
Trunks(const Options& options)
{
    std::vector<std::pair<uint32_t, uint32_t>> trunks;
    for (uint32_t router = 1; router < options.routers; ++router)
    {
        const uint32_t parent = options.shape == "star"   ? 0
                                : options.shape == "tree" ? (router - 1) / 2
                                                          : router - 1;
        trunks.emplace_back(parent, router);
    }
    if (options.shape == "ring")
    {
        trunks.emplace_back(options.routers - 1, 0);
    }
    return trunks;
}

class Network
{
  public:
    /// Each router has two hosts.
    explicit Network(const Options& options)
        : m_options(options),
          m_routers(options.routers),
          m_hosts(2 * options.routers)
    {
        InternetStackHelper().InstallAll();
        m_links.SetDeviceAttribute("DataRate", StringValue("10Mbps"));
        m_links.SetChannelAttribute("Delay", StringValue("2ms"));
        m_links.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue("5p"));
        for (const auto& [from, to] : Trunks(options))
        {
            Join(m_routers.Get(from), m_routers.Get(to));
        }
        for (uint32_t host = 0; host < m_hosts.GetN(); ++host)
        {
            m_addresses.push_back(Join(m_hosts.Get(host), m_routers.Get(host / 2)));
        }
        if (!options.ipv6)
        {
            Ipv4GlobalRoutingHelper::PopulateRoutingTables();
        }
        if (options.pcap)
        {
            m_links.EnablePcapAll("link");
        }
    }

    /// Each host sends to one far away.
    void AddTraffic(const Time& start)
    {
        const Address any = m_options.ipv6
                                ? Address(Inet6SocketAddress(Ipv6Address::GetAny(), PORT))
                                : InetSocketAddress(Ipv4Address::GetAny(), PORT);
        for (uint32_t from = 0; from < m_hosts.GetN(); ++from)
        {
            const uint32_t to = (from + m_hosts.GetN() / 2 + 1) % m_hosts.GetN();
            const bool isTcp =
                m_options.traffic == "tcp" || (m_options.traffic == "mixed" && from % 2);
            const std::string sockets = isTcp ? "ns3::TcpSocketFactory" : "ns3::UdpSocketFactory";
            sinks.Add(PacketSinkHelper(sockets, any).Install(m_hosts.Get(to)));
            OnOffHelper sender(sockets, m_addresses[to]);
            sender.SetConstantRate(DataRate("4Mbps"), m_options.bytes);
            if (m_options.traffic == "bursts")
            {
                const StringValue random("ns3::ExponentialRandomVariable[Mean=0.03]");
                sender.SetAttribute("OnTime", random);
                sender.SetAttribute("OffTime", random);
            }
            senders.Add(sender.Install(m_hosts.Get(from)));
        }
        senders.Start(start);
    }

    ApplicationContainer senders;
    ApplicationContainer sinks;

  private:
    /// Gives the address at which `first` receives.
    Address Join(const Ptr<Node>& first, const Ptr<Node>& second)
    {
        const NetDeviceContainer devices = m_links.Install(first, second);
        if (m_options.loss > 0)
        {
            const auto errors = CreateObject<RateErrorModel>();
            errors->SetUnit(RateErrorModel::ERROR_UNIT_PACKET);
            errors->SetRate(m_options.loss);
            devices.Get(1)->SetAttribute("ReceiveErrorModel", PointerValue(errors));
        }
        if (m_options.ipv6)
        {
            m_ipv6.NewNetwork();
            Ipv6InterfaceContainer interfaces = m_ipv6.Assign(devices);
            interfaces.SetForwarding(0, true);
            interfaces.SetForwarding(1, true);
            // Packets go from a host to its router, and on around the ring.
            interfaces.SetDefaultRoute(0, 1);
            return Inet6SocketAddress(interfaces.GetAddress(0, 1), PORT);
        }
        m_ipv4.NewNetwork();
        return InetSocketAddress(m_ipv4.Assign(devices).GetAddress(0), PORT);
    }

    Options m_options;
    NodeContainer m_routers;
    NodeContainer m_hosts;
    PointToPointHelper m_links;
    Ipv4AddressHelper m_ipv4{"10.0.0.0", "255.255.255.0"};
    Ipv6AddressHelper m_ipv6{"2001:1::", Ipv6Prefix(64)};
    std::vector<Address> m_addresses;
};

// NOLINTBEGIN(performance-unnecessary-value-param): ns-3 fixes a callback's parameters.
void
CountReceived(Ptr<const Packet> packet, const Address& /* from */)
{
    g_bytesReceived += packet->GetSize();
}

void
SlowIfSpent(Application* sender, uint64_t budget, Ptr<const Packet> /* packet */)
{
    if (g_bytesReceived > budget)
    {
        sender->SetAttribute("DataRate", StringValue("1Mbps"));
    }
}
// NOLINTEND(performance-unnecessary-value-param)

void
ShareBudget(const Network& network, uint64_t budget)
{
    for (uint32_t index = 0; index < network.senders.GetN(); ++index)
    {
        const Ptr<Application> sender = network.senders.Get(index);
        const auto slow = MakeBoundCallback(&SlowIfSpent, PeekPointer(sender), budget);
        sender->TraceConnectWithoutContext("Tx", slow);
        network.sinks.Get(index)->TraceConnectWithoutContext("Rx", MakeCallback(&CountReceived));
    }
}

template <class Classifier>
void
PrintFlows(const FlowMonitor& monitor, const Ptr<FlowClassifier>& classifier)
{
    for (const auto& [id, stats] : monitor.GetFlowStats())
    {
        const auto flow = DynamicCast<Classifier>(classifier)->FindFlow(id);
        std::cout << "RESULT at " << Simulator::Now().GetSeconds() << " flow " << id << " "
                  << flow.sourceAddress << " > " << flow.destinationAddress << " sent "
                  << stats.txPackets << " received " << stats.rxPackets << " lost "
                  << stats.lostPackets << " delay " << stats.delaySum << "\n";
    }
}

void
Simulate(const Options& options)
{
    Network network(options);
    // IPv6 first checks that its addresses are unique.
    const Time start = Seconds(options.ipv6 ? 2 : 0.1);
    network.AddTraffic(start);
    if (options.budget > 0)
    {
        ShareBudget(network, options.budget);
    }
    FlowMonitorHelper monitors;
    monitors.SetMonitorAttribute("MaxPerHopDelay", TimeValue(Seconds(options.patience)));
    const Ptr<FlowMonitor> monitor = monitors.InstallAll();
    for (uint32_t step = 1; step <= options.steps; ++step)
    {
        Simulator::Stop(start + Seconds(options.stop * step / options.steps) - Simulator::Now());
        Simulator::Run();
        options.ipv6 ? PrintFlows<Ipv6FlowClassifier>(*monitor, monitors.GetClassifier6())
                     : PrintFlows<Ipv4FlowClassifier>(*monitor, monitors.GetClassifier());
    }
    for (auto sink = network.sinks.Begin(); sink != network.sinks.End(); ++sink)
    {
        std::cout << "RESULT a sink has " << DynamicCast<PacketSink>(*sink)->GetTotalRx() << "\n";
    }
    monitor->CheckForLostPackets(MilliSeconds(1));
    monitor->SerializeToXmlFile("flows.xml", true, true);
    Simulator::Destroy();
}

} // namespace

int
main(int argc, char* argv[])
{
    Options options;
    CommandLine cmd;
    cmd.AddValue("shape", "ring, line, star or tree", options.shape);
    cmd.AddValue("traffic", "udp, tcp, mixed or bursts", options.traffic);
    cmd.AddValue("routers", "each of which has two hosts", options.routers);
    cmd.AddValue("bytes", "in a packet", options.bytes);
    cmd.AddValue("stop", "after so many seconds of traffic", options.stop);
    cmd.AddValue("steps", "the calls of Simulator::Run that this takes", options.steps);
    cmd.AddValue("runs", "each with a simulator of its own", options.runs);
    cmd.AddValue("loss", "the share of packets that a link loses", options.loss);
    cmd.AddValue("patience", "the seconds after which a packet is lost", options.patience);
    cmd.AddValue("budget", "the bytes, of all flows, after which senders slow", options.budget);
    cmd.AddValue("ipv6", "in place of IPv4, on a ring", options.ipv6);
    cmd.AddValue("pcap", "write a file for each device", options.pcap);
    cmd.Parse(argc, argv);
    Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(1000));
    std::cout << "RESULT a " << options.shape << " of " << options.routers << std::endl;
    for (uint32_t run = 0; run < options.runs; ++run)
    {
        Simulate(options);
    }
}
