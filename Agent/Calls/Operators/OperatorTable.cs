using System.Security.Cryptography;
using System.Text;
using Tutti.Collectives.Text;
using Tutti.Runtime.Kernels;

namespace Tutti.Agent.Calls.Operators;

/// <summary>How a call combines its elements.</summary>
/// <param name="Code">Part of the call's signature, so that ranks with different operators get a mismatch.</param>
/// <param name="Kernel">The arithmetic.</param>
/// <param name="Commutes">If it is false, the call needs an algorithm that keeps rank order.</param>
internal readonly record struct ReductionKernel(Reduction Code, Kernel Kernel, bool Commutes);

/// <summary>The operators that are registered with one agent.</summary>
internal sealed class OperatorTable
{
    private const int MaxElementBytes = 256;

    private readonly Dictionary<string, ReductionKernel> byName = [];

    /// <exception cref="ArgumentException">An operator has no name, a name twice, or too large an element.</exception>
    public OperatorTable(IEnumerable<ReductionOperator> operators)
    {
        foreach (ReductionOperator each in operators)
        {
            (string name, Kernel kernel) = (each.Name, each.MakeKernel());
            string? problem = string.IsNullOrWhiteSpace(name) ? "has no name. Give it one"
                : kernel.ElementSize > MaxElementBytes
                    ? $"has elements of {kernel.ElementSize} bytes. The limit is {MaxElementBytes}"
                : byName.ContainsKey(name) ? $"is not the only one called {Names.Quote(name)}. Rename one"
                : null;
            if (problem is not null)
                throw new ArgumentException($"The operator {each.GetType().Name} {problem}.");

            byte[] hash = SHA256.HashData(Encoding.UTF8.GetBytes($"{kernel.ElementSize} {each.Commutes} {name}"));
            byName[name] = new(Reduction.OfOperator(BitConverter.ToInt32(hash)), kernel, each.Commutes);
        }
    }

    public static OperatorTable Empty { get; } = new([]);

    /// <summary>The operator that a signature names, if it is registered here.</summary>
    public Kernel? Find(Reduction code) => byName.Values.FirstOrDefault(each => each.Code == code).Kernel;

    /// <exception cref="RefusalException">There is no such operator for elements of this size.</exception>
    public ReductionKernel Find(string name, uint elementBytes)
    {
        if (!byName.TryGetValue(name, out ReductionKernel found))
        {
            throw RefusalException.Argument($"This agent has no operator {Names.Quote(name)}. " + (byName.Count == 0
                ? "Register it with every agent, by --operators or AgentOptions.Operators."
                : Suggestion.Hint(name, byName.Keys)));
        }

        return found.Kernel.ElementSize == elementBytes ? found : throw RefusalException.Argument(
            $"The operator {Names.Quote(name)} takes elements of {found.Kernel.ElementSize} bytes, " +
            $"not {elementBytes}. Pass the type that it was written for.");
    }
}
