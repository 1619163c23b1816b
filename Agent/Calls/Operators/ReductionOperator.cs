using Tutti.Agent.Calls.Operators;
using Tutti.Runtime.Kernels;

namespace Tutti.Agent;

/// <summary>
/// A reduction of your own, which programs ask for by name. Derive from <see cref="ReductionOperator{T}"/>.
/// </summary>
/// <remarks>Register it with every agent of a communicator: see <see cref="AgentOptions.Operators"/>.</remarks>
public abstract class ReductionOperator
{
    private protected ReductionOperator()
    {
    }

    /// <summary>What programs pass to <see cref="Sdk.Reduction.Registered"/>.</summary>
    public abstract string Name { get; }

    /// <summary>Whether operands may be swapped. If not, as by default, they always meet in rank order.</summary>
    public virtual bool Commutes => false;

    internal abstract Kernel MakeKernel();
}

/// <inheritdoc/>
/// <typeparam name="T">An element, of up to 256 bytes.</typeparam>
public abstract class ReductionOperator<T> : ReductionOperator
    where T : unmanaged
{
    /// <summary>Combines two elements. It must be associative.</summary>
    /// <param name="left">Of lower ranks.</param>
    /// <param name="right">Of higher ranks.</param>
    /// <remarks>
    /// It runs on the agent's own threads, several at once, so it must not block. An exception fails the communicator.
    /// </remarks>
    public abstract T Combine(T left, T right);

    internal override Kernel MakeKernel() => new OperatorKernel<T>(this);
}
