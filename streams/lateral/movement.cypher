// One account hops from a workstation through another host to a database within ten minutes,
// and that workstation is not meant to manage the database.
MATCH (start:Workstation)-[first:SSH|RDP]->(hop)-[second:SSH|RDP]->(target:Database)
WHERE first.user = second.user
  AND first.ts < second.ts AND second.ts - first.ts <= 600
  AND NOT (start)-[:MANAGES]->(target)
