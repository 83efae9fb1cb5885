// A fat tree with global routing, in which each host sends to one other. Purely sequential.
#include "report.h"

int
main(int argc, char* argv[])
{
    const double began = Wall();
    uint32_t k = 4;
    uint32_t bytes = 1400;
    double stop = 0.006;
    double spread = 0.001;
    std::string delay = "50us";
    std::string udpRate;
    CommandLine cmd;
    cmd.AddValue("k", "the ports of a switch", k);
    cmd.AddValue("bytes", "in a packet", bytes);
    cmd.AddValue("delay", "of every link", delay);
    cmd.AddValue("udpRate", "of each host, which otherwise sends all it can by TCP", udpRate);
    cmd.AddValue("stop", "in seconds", stop);
    cmd.AddValue("spread", "the seconds over which the senders start", spread);
    cmd.Parse(argc, argv);
    Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(bytes));

    const uint32_t half = k / 2;
    const NodeContainer cores(half * half);
    const NodeContainer aggregators(k * half);
    const NodeContainer edges(k * half);
    const NodeContainer hosts(k * half * half);
    InternetStackHelper().InstallAll();

    PointToPointHelper link;
    link.SetDeviceAttribute("DataRate", StringValue("1Gbps"));
    link.SetChannelAttribute("Delay", StringValue(delay));
    Ipv4AddressHelper subnets("10.0.0.0", "255.255.255.252");
    const auto join = [&](const Ptr<Node>& lower, const Ptr<Node>& upper) {
        const auto interfaces = subnets.Assign(link.Install(lower, upper));
        subnets.NewNetwork();
        return interfaces.GetAddress(0);
    };
    const uint32_t hostCount = hosts.GetN();
    std::vector<Ipv4Address> addresses(hostCount);
    for (uint32_t host = 0; host < hostCount; ++host)
    {
        addresses[host] = join(hosts.Get(host), edges.Get(host / half));
    }
    for (uint32_t index = 0; index < k * half; ++index)
    {
        for (uint32_t port = 0; port < half; ++port)
        {
            join(edges.Get(index), aggregators.Get(index / half * half + port));
            join(aggregators.Get(index), cores.Get(index % half * half + port));
        }
    }
    Ipv4GlobalRoutingHelper::PopulateRoutingTables();

    const std::string sockets = udpRate.empty() ? "ns3::TcpSocketFactory" : "ns3::UdpSocketFactory";
    PacketSinkHelper(sockets, InetSocketAddress(Ipv4Address::GetAny(), 5000)).Install(hosts);
    const auto dice = CreateObject<UniformRandomVariable>();
    for (uint32_t from = 0; from < hostCount; ++from)
    {
        const uint32_t to = (from + dice->GetInteger(1, hostCount - 1)) % hostCount;
        const InetSocketAddress sink(addresses[to], 5000);
        const Time start = Seconds(dice->GetValue(0, spread));
        if (udpRate.empty())
        {
            BulkSendHelper sender(sockets, sink);
            sender.SetAttribute("SendSize", UintegerValue(bytes));
            sender.Install(hosts.Get(from)).Start(start);
        }
        else
        {
            OnOffHelper sender(sockets, sink);
            sender.SetConstantRate(DataRate(udpRate), bytes);
            sender.Install(hosts.Get(from)).Start(start);
        }
    }
    Config::ConnectWithoutContext("/NodeList/*/ApplicationList/*/$ns3::PacketSink/Rx",
                                  MakeCallback(&CountRx));
    Simulator::Stop(Seconds(stop));
    RunAndReport(began, nullptr);
    Simulator::Destroy();
}
