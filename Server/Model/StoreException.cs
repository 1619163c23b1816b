using System.Data.Common;

namespace Tutti.Server.Model;

/// <summary>The database is full, failing or out of reach. The message holds cause and remedy, and no secret.</summary>
internal sealed class StoreException(string message) : DbException(message);
