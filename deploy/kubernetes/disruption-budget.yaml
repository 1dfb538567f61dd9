apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: lipwise
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: lipwise
