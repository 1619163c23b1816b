using Tutti.Agent.Calls.Operators;

namespace Tutti.Agent.Engine;

/// <summary>Takes the errors that end a communicator, and sees to it that all its ranks get the same one.</summary>
internal interface IFailureReporter
{
    /// <summary>The first collective that must not succeed, because an error is on its way.</summary>
    long FailingFrom { get; }

    /// <summary>Fails the communicator: with this error, unless another agent has reported one first.</summary>
    void Report(Error error);

    /// <summary>Reports that a user's operator threw in a rank's collective.</summary>
    void Report(OperatorException error, int rank, long operation);
}
