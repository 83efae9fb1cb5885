// ISP-like graph: routers scattered over a continent, delays by distance, TCP and on/off UDP,
// flows that start at 1 s, and (with --failures) links that go down and up. Purely sequential.
#include "report.h"
int
main(int argc, char* argv[])
{
    double began = Wall();
    uint32_t nRouters = 40, nFlows = 80, failures = 0;
    double stop = 4;
    bool flowmon = true, probe = true;
    CommandLine cmd;
    cmd.AddValue("stop", "", stop);
    cmd.AddValue("failures", "", failures);
    cmd.AddValue("flowmon", "", flowmon);
    cmd.AddValue("probe", "sample the queues, by events of no node", probe);
    cmd.AddValue("routers", "", nRouters);
    cmd.AddValue("flows", "", nFlows);
    cmd.Parse(argc, argv);
    Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(1400));
    Config::SetDefault("ns3::Ipv4GlobalRouting::RespondToInterfaceEvents", BooleanValue(true));
    NodeContainer routers, hosts;
    routers.Create(nRouters);
    hosts.Create(2 * nRouters);
    InternetStackHelper().InstallAll();
    auto dice = CreateObject<UniformRandomVariable>();
    std::vector<std::pair<double, double>> at;
    for (uint32_t i = 0; i < nRouters; i++)
    {
        double x = dice->GetValue(0, 4000);
        at.push_back({x, dice->GetValue(0, 2000)});
    }
    auto km = [&](uint32_t a, uint32_t b) {
        return std::hypot(at[a].first - at[b].first, at[a].second - at[b].second);
    };
    PointToPointHelper p2p;
    p2p.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue("10p"));
    TrafficControlHelper aqm;
    aqm.SetRootQueueDisc("ns3::FqCoDelQueueDisc");
    Ipv4AddressHelper ip("10.0.0.0", "255.255.255.252");
    QueueDiscContainer watched;
    std::vector<Ipv4InterfaceContainer> trunks;
    p2p.SetDeviceAttribute("DataRate", StringValue("100Mbps"));
    for (uint32_t i = 1; i < nRouters; i++)
    {
        std::vector<uint32_t> near(i);
        for (uint32_t j = 0; j < i; j++)
            near[j] = j;
        std::sort(near.begin(), near.end(), [&](auto a, auto b) { return km(i, a) < km(i, b); });
        for (uint32_t j = 0; j < std::min(i, 2u); j++)
        {
            p2p.SetChannelAttribute("Delay",
                                    TimeValue(NanoSeconds(uint64_t(5000 * km(i, near[j])))));
            auto d = p2p.Install(routers.Get(i), routers.Get(near[j]));
            watched.Add(aqm.Install(d));
            trunks.push_back(ip.Assign(d));
            ip.NewNetwork();
        }
    }
    p2p.SetDeviceAttribute("DataRate", StringValue("20Mbps"));
    p2p.SetChannelAttribute("Delay", StringValue("100us"));
    std::vector<Ipv4Address> addr;
    for (uint32_t h = 0; h < hosts.GetN(); h++)
    {
        addr.push_back(ip.Assign(p2p.Install(hosts.Get(h), routers.Get(h / 2))).GetAddress(0));
        ip.NewNetwork();
    }
    Ipv4GlobalRoutingHelper::PopulateRoutingTables();
    PacketSinkHelper tcpSink("ns3::TcpSocketFactory",
                             InetSocketAddress(Ipv4Address::GetAny(), 5000));
    PacketSinkHelper udpSink("ns3::UdpSocketFactory",
                             InetSocketAddress(Ipv4Address::GetAny(), 6000));
    tcpSink.Install(hosts);
    udpSink.Install(hosts);
    uint32_t n = hosts.GetN();
    for (uint32_t i = 0; i < nFlows; i++)
    {
        uint32_t from = dice->GetInteger(0, n - 1), to = (from + dice->GetInteger(1, n - 1)) % n;
        Time start = Seconds(dice->GetValue(1, 1.2));
        if (i % 4 == 0)
        {
            BulkSendHelper bulk("ns3::TcpSocketFactory", InetSocketAddress(addr[to], 5000));
            bulk.SetAttribute("SendSize", UintegerValue(1400));
            bulk.Install(hosts.Get(from)).Start(start);
            continue;
        }
        OnOffHelper onoff("ns3::UdpSocketFactory", InetSocketAddress(addr[to], 6000));
        onoff.SetAttribute("DataRate", StringValue("4Mbps"));
        onoff.SetAttribute("PacketSize", UintegerValue(1000));
        onoff.SetAttribute("OnTime", StringValue("ns3::ExponentialRandomVariable[Mean=0.2]"));
        onoff.SetAttribute("OffTime", StringValue("ns3::ExponentialRandomVariable[Mean=0.3]"));
        onoff.Install(hosts.Get(from)).Start(start);
    }
    for (uint32_t i = 0; i < failures; i++)
    {
        auto [ipv4, index] = trunks[dice->GetInteger(0, trunks.size() - 1)].Get(0);
        double when = 1.2 + (stop - 1.3) * i / failures;
        Simulator::Schedule(Seconds(when), &Ipv4::SetDown, ipv4, index);
        Simulator::Schedule(Seconds(when + 0.05), &Ipv4::SetUp, ipv4, index);
    }
    Config::ConnectWithoutContext("/NodeList/*/ApplicationList/*/$ns3::PacketSink/Rx",
                                  MakeCallback(&CountRx));
    FlowMonitorHelper fm;
    Ptr<FlowMonitor> monitor = flowmon ? fm.InstallAll() : nullptr;
    if (probe)
        Simulator::Schedule(MilliSeconds(10), &Sample, watched, MilliSeconds(10));
    Simulator::Stop(Seconds(stop));
    RunAndReport(began, monitor);
    Simulator::Destroy();
}
