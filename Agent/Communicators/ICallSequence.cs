namespace Tutti.Agent.Communicators;

/// <summary>Numbers one rank's collectives from 1. The ranks' calls of one number belong together.</summary>
internal interface ICallSequence
{
    /// <summary>The number of the last collective that the rank has called.</summary>
    long Last { get; }

    long Next();

    /// <summary>Takes back the last numbers, whose calls will never run.</summary>
    void Rewind(int calls);
}

/// <summary>The sequence of a rank whose calls all pass through the agent.</summary>
internal sealed class CallCounter : ICallSequence
{
    public long Last { get; private set; }

    public long Next() => ++Last;

    public void Rewind(int calls) => Last -= calls;
}
