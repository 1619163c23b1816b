namespace Tutti.Sdk;

/// <summary>How a collective ran. It is the same on every rank.</summary>
/// <param name="Operation">Its number in the communicator, counted from 1.</param>
/// <param name="Algorithm">The name of the algorithm.</param>
/// <param name="Revision">The revision of the communicator's plan.</param>
public readonly record struct CallResult(long Operation, string Algorithm, long Revision);
