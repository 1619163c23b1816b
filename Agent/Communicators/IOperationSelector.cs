using System.Buffers;
using Tutti.Agent.Calls;
using Tutti.Agent.Communicators.Signals;
using Tutti.Agent.Engine;
using Tutti.Agent.Transport.Frames;

namespace Tutti.Agent.Communicators;

/// <summary>Chooses how each call of a communicator runs, and passes on the events that those ways need.</summary>
/// <remarks>Unless noted, members are called under the lock.</remarks>
internal interface IOperationSelector
{
    FailurePolicy FailurePolicy { get; }

    /// <summary>Matches the frames of sends and receives.</summary>
    IMatcher MessageMatcher { get; }

    /// <summary>Every rank must come to the same choice, so it depends only on the call and the plan.</summary>
    CollectiveOperation Select(Launch launch);

    Operation Select(LocalRank rank, PendingCall message);

    /// <summary>Takes a frame of a protocol's message. Called outside the lock.</summary>
    void ReceiveProtocolFrame(int agent, in FrameHeader header, in ReadOnlySequence<byte> payload);

    /// <summary>Takes a signal that belongs to one kind of operation.</summary>
    void Receive(int agent, SignalRequest signal);

    void Tick();

    /// <summary>Frees what the operations hold, once the communicator has ended.</summary>
    void End();
}

/// <summary>The parts that a communicator offers its selector, which gives each operation those it needs.</summary>
internal sealed record CommunicatorParts(
    IFabric Fabric, ProgressEngine Engine, SendQueues Queues, Executor Executor, FrameReceiver Receiver,
    MembershipView Membership, Overlay Overlay, SignalRouter Router, Publisher Publisher, FailureReporter Failures,
    CloseProtocol Close, Cutover Cutover, LocalRank[] Ranks, ILifecycle Lifecycle);
