"""From a DAG to a partial ancestral graph, which allows for hidden causes."""
