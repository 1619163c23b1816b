using Tutti.Agent.Calls;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Sessions;
using Tutti.V1;

namespace Tutti.Agent.Tests.Simulation;

/// <summary>The program of one rank. A test makes its calls one by one, or gives it a script to run.</summary>
internal sealed class SimulatedProgram(SimulatedClock time, SimulatedAgent node, int rank)
{
    private int pending;
    private bool isClosing;
    private bool isClosed;
    private bool isLost;
    private bool isComputing;
    private bool isRunning;

    public SimulatedAgent Node => node;

    public int Rank => rank;

    public Queue<CallSpec> Script { get; } = new();

    public List<SimulatedCall> Attempts { get; } = [];

    public List<(Error Error, TimeSpan Asked, TimeSpan Answered)> Errors { get; } = [];

    public TimeSpan LastSuccess { get; private set; }

    public TimeSpan Timeout { get; set; } = TimeSpan.FromHours(1);

    /// <summary>How many calls the program keeps in flight.</summary>
    public int Window { get; set; } = 1;

    /// <summary>The longest that the program computes before a call.</summary>
    public double LagMilliseconds { get; set; }

    /// <summary>Whether the program stays after its script until the communicator fails.</summary>
    public bool Lingers { get; set; }

    public Action<CallSpec>? OnCall { get; set; }

    public bool IsDone => pending == 0 && (isClosed || isLost);

    /// <summary>The revision of each collective that has succeeded.</summary>
    public int[] Revisions =>
        [.. Attempts.Select(each => each.Answer?.Completed).OfType<Completed>().Select(each => (int)each.Revision)];

    public void Call(CallSpec spec)
    {
        var parameters =
            new JoinParameters("simulated", rank, node.Communicator.Roster.Size, new(), Timeout, Timeout);
        PendingCall operation = new CallReader(parameters, OperatorTable.Empty).Read(spec.Request(rank));
        var attempt = new SimulatedCall(spec, rank, operation, inPlace: time.Random.OneIn(2));
        Attempts.Add(attempt);
        operation.Answer = Await(attempt.End);
        OnCall?.Invoke(spec);
        node.Do(communicator => communicator.Submit(rank, operation));
    }

    public void Close()
    {
        isClosing = true;
        node.Do(communicator => communicator.Close(rank, Await(_ =>
        {
            Assert.False(isClosed, $"Rank {rank} got two answers to its close.");
            isClosed = true;
        })));
    }

    /// <summary>Ends without closing, unless it has asked to close already.</summary>
    public void Crash()
    {
        if (isClosing)
            return;
        isLost = true;
        node.Do(communicator => communicator.LoseProgram(rank));
    }

    /// <summary>Makes the calls of its script, and then closes.</summary>
    public void Run()
    {
        isRunning = true;
        node.Do(communicator => communicator.Listen(rank, _ =>
        {
            Lingers = false;
            Compute();
        }));
        Compute();
    }

    private Action<SessionResponse> Await(Action<SessionResponse> end)
    {
        TimeSpan asked = time.Now;
        pending++;
        return answer =>
        {
            Assert.False(node.Parts.Engine.IsLockHeld, "An answer came under the lock.");
            pending--;
            end(answer);
            if (answer.Error is not null)
                Errors.Add((answer.Error, asked, time.Now));
            else
                LastSuccess = time.Now;
            Compute();
        };
    }

    private void Compute()
    {
        if (isComputing || !isRunning)
            return;
        isComputing = true;
        time.After(time.Random.Milliseconds(time.Random.OneIn(3) ? LagMilliseconds : 0.02), Act);
    }

    private void Act()
    {
        isComputing = false;
        if (isClosing || isLost || node.IsDead)
            return;
        if (!Script.TryPeek(out CallSpec? next))
        {
            if (!Lingers && pending < Window)
                Close();
        }
        else if (pending < Window || (next is MessageSpec { IsReceive: true } message && message.From == rank))
        {
            Call(Script.Dequeue());
            Compute();
        }
    }
}
