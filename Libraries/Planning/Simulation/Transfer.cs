namespace Tutti.Planning.Simulation;

/// <summary>A message, or one segment of it, on its way between two ranks in a simulation.</summary>
/// <param name="From">The rank that sends.</param>
/// <param name="To">The rank that receives.</param>
/// <param name="Departure">The time at which the sender begins.</param>
/// <param name="Arrival">The time at which the last byte reaches the receiver.</param>
/// <param name="IsReduced">Whether the receiver reduces the data as it takes it.</param>
internal readonly record struct Transfer(int From, int To, double Departure, double Arrival, bool IsReduced);
