// Transfers over 1,000 that come back to their source, in time order.
MATCH (a)-[p]->(b)-[q]->(c)-[r]->(a)
WHERE p.amount > 1000 AND q.amount > 1000 AND r.amount > 1000
  AND p.ts < q.ts AND q.ts < r.ts
