// A lead with a developer and a tester, where the tester checks the developer's work.
MATCH (lead:Lead)-[:MANAGES]->(dev:Developer), (lead)-[:MANAGES]->(tester:Tester),
      (tester)-[:CHECKS]->(dev)
