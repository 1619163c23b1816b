using System.Reflection;
using Tutti.Agent;
using Tutti.Cli.Shell;

namespace Tutti.Cli.Hosting;

/// <summary>Loads users' reductions from a .NET assembly.</summary>
internal static class OperatorLibrary
{
    public static Setting Setting { get; } = new(
        "--operators", "FILE", "A .NET assembly whose ReductionOperator classes programs may ask for by name.");

    public static ReductionOperator[] Load(GivenText? file)
    {
        if (file is null)
            return [];
        try
        {
            ReductionOperator[] found = [.. Assembly.LoadFrom(file.Text).GetExportedTypes()
                .Where(type => type is { IsAbstract: false, ContainsGenericParameters: false })
                .Where(type => type.IsAssignableTo(typeof(ReductionOperator)))
                .Select(type => (ReductionOperator)Activator.CreateInstance(type)!)];
            _ = new Agent.Calls.Operators.OperatorTable(found);
            return found.Length > 0
                ? found
                : throw file.Refuse("has no operator. Derive a public class from ReductionOperator<T>.");
        }
        catch (Exception error) when (error is IOException or BadImageFormatException or TypeLoadException
            or MissingMethodException or TargetInvocationException or ArgumentException)
        {
            throw file.Refuse($"cannot be loaded: {error.GetBaseException().Message.Trim()}");
        }
    }
}
