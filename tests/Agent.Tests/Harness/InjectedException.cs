namespace Tutti.Agent.Tests.Harness;

/// <summary>Stands for a bug: no code expects it.</summary>
internal sealed class InjectedException() : Exception("This fault was injected.");
