namespace Tutti.Agent.Transport.Resumption;

/// <summary>A link cannot go on, over any connection. The message completes "the link ...".</summary>
internal sealed class LinkLostException(string message, Exception? cause = null) : Exception(message, cause);
