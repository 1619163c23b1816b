namespace Tutti.Cli.Shell;

/// <summary>Creates flags and arguments of the common kinds.</summary>
internal static class Flags
{
    public static Option<string> Text(string flag, string valueName, string description, params string[] aliases) =>
        new(flag, aliases) { HelpName = valueName, Description = description };

    public static Option<bool> Switch(string flag, string description) => new(flag) { Description = description };

    public static Option<string[]> Pairs(string flag, string description) =>
        new(flag) { HelpName = "KEY=VALUE", Description = $"{description} May be repeated." };

    public static Argument<string> Optional(string name, string description) =>
        new(name) { Description = description, Arity = ArgumentArity.ZeroOrOne };

    /// <summary>Lets a command's initializer list a group of flags beside single ones.</summary>
    public static void Add(this Command command, params IEnumerable<Option> flags)
    {
        foreach (Option flag in flags)
            command.Add(flag);
    }

    public static Option<ulong?> Expect() =>
        Number("--expect", "REVISION", "Change nothing unless this revision is in force.");

    public static Option<ulong?> Number(string flag, string valueName, string description) => new(flag)
    {
        HelpName = valueName,
        Description = description,
        CustomParser = given =>
        {
            if (!ulong.TryParse(given.Tokens[0].Value, out ulong number))
                given.AddError($"{flag} takes a whole number, not '{given.Tokens[0].Value}'.");
            return number;
        },
    };
}
