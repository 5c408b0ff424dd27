"""A contract for import-linter: some modules may import only those that are listed."""

from importlinter import Contract, ContractCheck, fields, output


class OnlyImports(Contract):
    """Both lists take wildcards, and name packages together with all that is in them."""

    source_modules = fields.SetField(subfield=fields.StringField())
    allowed_modules = fields.SetField(subfield=fields.StringField())

    def check(self, graph, verbose):
        def matching(expressions):
            found = {module for each in expressions for module in graph.find_matching_modules(each)}
            return found.union(*map(graph.find_descendants, found))

        sources = matching(self.source_modules)
        allowed = sources | matching(self.allowed_modules)
        broken = [
            f"{source} -> {imported}"
            for source in sorted(sources)
            for imported in sorted(graph.find_modules_directly_imported_by(source) - allowed)
        ]
        return ContractCheck(kept=bool(sources) and not broken, metadata={"broken": broken})

    def render_broken_contract(self, check):
        for line in check.metadata["broken"] or ["no module matches source_modules"]:
            output.print_error(line)
