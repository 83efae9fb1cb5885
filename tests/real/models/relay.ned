// Stations that pass packets on at random, for the checks against OMNeT++'s own parallel runs.

simple Source
{
    parameters:
        double interval @unit(s);
        int hops;
        int payloadBytes = default(0);
        bool packsEachByte = default(false); // as the code from a .msg file does
    gates:
        output out;
}

simple Relay
{
    parameters:
        double work @unit(s); // wall time that each packet takes
    gates:
        input local;
        inout port[];
}

module Station
{
    gates:
        inout port[];
    submodules:
        source: Source;
        relay: Relay;
    connections:
        source.out --> relay.local;
        for i = 0..sizeof(port) - 1 {
            relay.port++ <--> port[i];
        }
}

// Links along a row have one delay, and those between rows another.
network Torus
{
    parameters:
        int rows;
        int columns;
        double rowDelay @unit(s);
        double columnDelay @unit(s);
    submodules:
        station[rows * columns]: Station;
    connections:
        for r = 0..rows - 1, for c = 0..columns - 1 {
            station[r * columns + c].port++ <--> { delay = parent.rowDelay; } <--> station[r * columns + (c + 1) % columns].port++;
            station[r * columns + c].port++ <--> { delay = parent.columnDelay; } <--> station[((r + 1) % rows) * columns + c].port++;
        }
}

// A binary tree, numbered level by level.
network Tree
{
    parameters:
        int size;
        double linkDelay @unit(s);
    submodules:
        station[size]: Station;
    connections:
        for i = 1..size - 1 {
            station[i].port++ <--> { delay = parent.linkDelay; } <--> station[int((i - 1) / 2)].port++;
        }
}
