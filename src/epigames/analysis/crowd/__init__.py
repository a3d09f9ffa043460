"""What happens to whole people, well mixed or on a graph, for whom chance decides?"""
