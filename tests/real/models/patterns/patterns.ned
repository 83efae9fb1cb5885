// Small networks, each with one habit that matters on ranks.

simple Node
{
    parameters:
        volatile double interval @unit(s) = default(1ms);
        bool makesJobs = default(false);
        string sends = default("plain");    // or "notes", or "pointers"
        int lastTick @mutable = default(-1);
        int stopsRunAt = default(-1);
        double place = default(0);
        @signal[ticked](type=long);
        @statistic[ticked](record=count);
    gates:
        input in[];
        output out[];
}

simple Client extends Node { @class(Client); }
simple Reader extends Node { @class(Reader); }
simple Auditor extends Node { @class(Auditor); }
simple Job {}
simple Builder {}
simple Registry {}
channel Wire extends ned.DelayChannel { delay = 10ms; }
moduleinterface Peer { gates: input in[]; output out[]; }
simple Plain extends Node like Peer {}
simple Reading extends Reader like Peer {}
simple Meddling extends Node like Peer { @class(Meddler); bool meddlesWithLink = default(false); }
simple Auditing extends Auditor like Peer {}

network Pair
{
    submodules:
        a: Node;
        b: <default("Plain")> like Peer;
    connections:
        a.out++ --> Wire --> b.in++;
        b.out++ --> Wire --> a.in++;
}

// Nothing flows back, so the first stages run far ahead of the last.
network Pipeline
{
    parameters:
        int stages = default(12);
    submodules:
        stage[stages]: Node;
    connections:
        for i = 0..stages-2 {
            stage[i].out++ --> Wire --> stage[i + 1].in++;
        }
}

module Site
{
    gates:
        input in[2];
        output out[2];
    submodules:
        a: Node;
        b: Node;
    connections:
        in[0] --> a.in++;
        in[1] --> b.in++;
        a.out++ --> out[0];
        b.out++ --> out[1];
        a.out++ --> Wire --> b.in++;
        b.out++ --> Wire --> a.in++;
}

// On three ranks the site is split, and linked to a third.
network Nested
{
    submodules:
        site: Site;
        far: Node;
    connections:
        for i = 0..1 {
            far.out++ --> Wire --> site.in[i];
            site.out[i] --> Wire --> far.in++;
        }
}

module Cable
{
    gates:
        input in;
        output out;
    connections:
        in --> Wire --> out;
}

// The delays are inside modules that have no events.
network Cabled
{
    submodules:
        a: Node;
        b: Node;
        ab: Cable;
        ba: Cable;
    connections:
        a.out++ --> ab.in;
        ab.out --> b.in++;
        b.out++ --> ba.in;
        ba.out --> a.in++;
}

network Built
{
    submodules:
        builder: Builder;
}

network InitCall
{
    submodules:
        registry: Registry;
        a: Client;
        b: Client;
    connections:
        a.out++ --> Wire --> b.in++;
        b.out++ --> Wire --> a.in++;
}

// Its two clients could be parted at their link, if they did not share a registry and a statistic.
module Office
{
    parameters:
        @statistic[allTicks](source=ticked; record=count);
    gates:
        input in;
        output out;
    submodules:
        registry: Registry;
        a: Client;
        b: Client;
    connections:
        in --> a.in++;
        a.out++ --> Wire --> b.in++;
        b.out++ --> out;
}

network Offices
{
    submodules:
        office[4]: Office;
    connections:
        for i = 0..3 {
            office[i].out --> Wire --> office[(i + 1) % 4].in;
        }
}

network RandomGraph
{
    submodules:
        node[6]: Node;
    connections:
        for i = 0..5, for j = 0..5 {
            node[i].out++ --> Wire --> node[j].in++ if i != j && uniform(0, 1) < 0.4;
        }
}

// The links follow from the nodes' random places.
network Scattered
{
    submodules:
        node[6]: Node { place = uniform(0, 1); }
    connections:
        for i = 0..5, for j = 0..5 {
            node[i].out++ --> Wire --> node[j].in++ if i != j && fabs(node[i].place - node[j].place) < 0.4;
        }
}

// Its size is drawn once, as a parameter of the network.
network RandomPipeline extends Pipeline
{
    stages = intuniform(4, 40);
}

// Its one random parameter is read by one node alone.
network LateStart extends Pair
{
    double start = uniform(0, 1);
    a.place = start;
}

simple Worker {}
simple Dispatcher extends Node { @class(Dispatcher); }

network Dispatchers
{
    submodules:
        node[4]: Dispatcher;
    connections:
        for i = 0..3 {
            node[i].out++ --> Wire --> node[(i + 1) % 4].in++;
        }
}

simple Sampler
{
    parameters:
        double start @unit(s) = uniform(0s, 1ms);
        @signal[bits](type=long);
        @statistic[bits](record=mean, stats, histogram, vector);
    gates:
        input in;
        output out;
}

channel Noisy extends ned.DatarateChannel { datarate = 1Gbps; delay = uniform(10ms, 11ms); per = 0.1; }

// Its modules, their parameters, the network's parameter and the channels all draw from generator 0.
network Samplers
{
    parameters:
        volatile double interval @unit(s) = exponential(1ms);
    submodules:
        node[4]: Sampler;
    connections:
        for i = 0..3 {
            node[i].out --> Noisy --> node[(i + 1) % 4].in;
        }
}
