// A small network with each way in which modules act on each other, for the recorder.

simple Caller
{
    gates:
        inout line;
}

simple Clerk
{
    gates:
        inout line[];
        inout spare[];
}

simple Ledger
{
}

simple Errand
{
    gates:
        input start @directIn;
}

module Branch
{
    gates:
        inout line[];
        inout spare[];
    submodules:
        clerk: Clerk;
        ledger: Ledger;
    connections:
        for i = 0..sizeof(line) - 1 {
            line[i] <--> clerk.line++;
        }
        for i = 0..sizeof(spare) - 1 {
            spare[i] <--> clerk.spare++;
        }
}

network Office
{
    submodules:
        caller[4]: Caller;
        branch[2]: Branch;
    connections:
        for i = 0..3 {
            caller[i].line <--> { delay = 10ms; } <--> branch[i % 2].line++;
        }
        // Nothing is ever sent on it, so an event log does not show its delay.
        branch[0].spare++ <--> { delay = 3us; } <--> branch[1].spare++;
}
