// Large payments that go round.
MATCH (a:Account)-[p:PAYS]->(b:Account)-[q:PAYS]->(c:Account)-[r:PAYS]->(a)
WHERE p.amount >= 500 AND q.amount >= 500 AND r.amount >= 500
